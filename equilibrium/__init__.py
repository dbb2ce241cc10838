"""The scenario (`equilibrium.scenario`) and its solvers (`equilibrium.solvers`)."""
