"""Tests that fit the other terms again under θ, and arrange that fit's scores."""
