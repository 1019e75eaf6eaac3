"""What results print and draw: summaries, tables and plots."""
