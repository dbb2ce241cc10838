"""The shape of a scenario: its fields, and the entries of its tables.

Both the network and `Scenario` are built on this package, which imports neither.
"""
