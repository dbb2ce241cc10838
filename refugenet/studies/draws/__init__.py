"""Ranges: a design of draws, blocks of solves, and statistics of what they measured."""
