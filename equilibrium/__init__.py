"""The mathematics: formulas, a scenario, its network, results and solvers. It opens no file."""
