"""What a stretch of a run has come to, as the model hands it to either timeline."""

from __future__ import annotations

from typing import Any, NamedTuple

from equilibrium.network.variational_inequality import RouteFlows


class StretchOutcome(NamedTuple):
    """The flows and prices that people have come to in a stretch, and whether they settled."""

    route_flows: RouteFlows
    settled: bool
    details: dict[str, Any]
    """Further fields of a `Result`, with `rounds` among them."""
