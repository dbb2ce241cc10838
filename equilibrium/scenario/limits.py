"""Sizes past which input is refused before it can take the machine's memory or time."""

FORMULA_LENGTH = 20_000
FORMULA_DEPTH = 100
CLASSES_TIMES_ARCS = 100_000_000
ENUMERATED_ROUTES = 200_000
