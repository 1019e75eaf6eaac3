"""The ways to arrange a design: its residuals, or the assignment of its treatment."""
