"""Intervals for proportions, from Beta distributions in place of arrangements."""
