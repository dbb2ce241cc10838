"""Studies solve one scenario many times: comparisons, sweeps, draws, searches and calibrations.

`compare`, `sweep`, `seek` and `calibrate` are the entry points, and all of them solve through
`evaluator`. `draws` adds ranges to the first two. `runner` decides where the jobs run, and `store`
keeps those that have finished.
"""
