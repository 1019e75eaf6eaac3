"""Stage 2: from a design to chunks of permutations or sign flips."""
