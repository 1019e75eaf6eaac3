"""Generalised linear models: least squares on the working response of one fit."""
