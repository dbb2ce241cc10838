"""What people have come to since the last event."""

from typing import Any, NamedTuple

from equilibrium.network.variational_inequality import Pattern


class Outcome(NamedTuple):
    pattern: Pattern
    settled: bool
    details: dict[str, Any]  # further fields of a `Result`, `rounds` among them
