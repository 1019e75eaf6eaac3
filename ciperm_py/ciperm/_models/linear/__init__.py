"""The linear model: its coefficients, and the further questions that it answers."""
