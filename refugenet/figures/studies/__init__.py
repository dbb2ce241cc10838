"""Charts of many results: comparisons, sweeps, ranges, calibrations and claims."""
