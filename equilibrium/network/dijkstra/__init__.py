"""Shortest paths over a network's arrays."""
