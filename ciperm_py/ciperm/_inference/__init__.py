"""Stage 4: from limits to intervals, p-values, joint levels and Monte Carlo errors."""
