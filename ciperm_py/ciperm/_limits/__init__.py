"""Stage 3: from a design and chunks of arrangements to each arrangement's limits."""
