"""Quantile and robust regression, which minimise another loss than the sum of squares."""
