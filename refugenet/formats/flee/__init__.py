"""Folders prepared for the Flee simulator: places, roads, closures, conflicts and camp counts."""
