"""Other tools, each set to solve the same problem as refugenet."""
