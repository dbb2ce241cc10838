"""The cells of a result that name or date its figures, and that no sum would find to be wrong."""

from __future__ import annotations

from collections.abc import Iterator

from equilibrium.results.result import Result
from validation.certificate.headlines import misdated
from validation.verdict import Check


def labels(result: Result) -> Check:
    """Check the names of routes, the ends of links, the dates and the flags."""
    faults = list(_of_calendar(result) if result.scenario.time else _of_routes(result))
    return Check("wrong labels", len(faults), 0, detail=faults[0] if faults else "")


def _of_routes(result: Result) -> Iterator[str]:
    """A route that the scenario does not list is named by its links."""
    if result.periods is not None:
        yield "it states a number of periods, and has no calendar"
    routes, listed = result.routes, bool(result.scenario.routes)
    for name, origin, links in zip(routes["id"], routes["origin"], routes["links"], strict=True):
        due = " > ".join(links) or f"stay at {origin}"
        if name != due and not (listed and len(links)):
            yield f"route {due!r} is called {name!r}"


def _of_calendar(result: Result) -> Iterator[str]:
    scenario, links = result.scenario, result.links
    assert scenario.time
    assert result.stretches is not None
    if result.periods != scenario.time.periods:
        yield f"it states {result.periods} periods, not {scenario.time.periods}"
    if result.converged != result.stretches["converged"].all():
        yield "it and its stretches disagree on whether they converged"
    ends = {(link.id, link.from_, link.to) for link in scenario.links}
    for name, *_ in set(zip(links["id"], links["from"], links["to"], strict=True)) - ends:
        yield f"link {name!r} has the wrong ends"
    for name in ("links", "locations", "gates", "underway", "stranded"):
        if (table := getattr(result, name)) is not None and misdated(table, result):
            yield f"a date in {name} is not that of its period"
    cells = len(scenario.gates) * (scenario.time.periods + 1 - result.stretches["first"]).sum()
    if result.prices is not None and len(result.prices) != cells:
        yield f"prices has {len(result.prices)} rows, not {cells}"
