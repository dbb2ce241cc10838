"""The mathematics of the model. Nothing in this package opens a user's file.

Each folder builds on those before it:

formulas  reads and evaluates the text of costs and utilities.
schema    has the entries and the fields that a user fills in.
network   has a scenario as arrays, the search for routes, and the equilibrium conditions.
scenario  has `Scenario`, which checks the entries and builds their network.
calendar  unrolls a network over periods.
results   turns flows into tables.
solvers   computes equilibria.

`kernels` compiles the hot loops of all of them.
"""
