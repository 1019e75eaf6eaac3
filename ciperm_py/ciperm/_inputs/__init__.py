"""Stage 1: from formulas, frames and arrays to a checked design."""
