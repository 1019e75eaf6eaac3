"""The plots. Only `canvas` imports matplotlib, and not before a plot is asked for."""
