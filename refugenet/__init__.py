"""refugenet."""
