"""Dijkstra's search over a network's arrays."""
