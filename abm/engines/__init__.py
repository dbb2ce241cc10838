"""Engines hold the people, and let some of them revise: as Mesa agents, or in one array."""
