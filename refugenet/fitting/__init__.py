"""Fitting builds scenarios from observed counts, and holds the parts that calibration uses."""
