"""The dashboard: a page on which to close a border, read what changes, and watch the agents."""
