"""A model or a fit of statsmodels, read as a call of one of our entry points."""
