"""A scenario as arrays. Start at `network`, then `variational_inequality`."""
