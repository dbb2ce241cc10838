"""What all figures share: colours, axes, keys, and saving."""
