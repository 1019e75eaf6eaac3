"""Stage 5: labels, the summary and plots."""
