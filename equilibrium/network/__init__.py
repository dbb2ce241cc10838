"""A scenario as arrays, the search for routes on them, and the conditions of an equilibrium.

Start at `network.py`, which defines the words used here, and then read `variational_inequality.py`.
"""
