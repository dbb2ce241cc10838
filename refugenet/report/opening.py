"""The first screen of a report: the finding, and one chart."""

from __future__ import annotations

from collections.abc import Sequence
from typing import NamedTuple

from equilibrium.results.comparison import Comparison
from equilibrium.scenario import Result
from refugenet.report.bars import Bars, band_chart, bars, whole_change
from refugenet.views.finding import finding_of, findings
from refugenet.views.formatting import counted


class Opening(NamedTuple):
    """What a reader sees first."""

    sentences: Sequence[str]
    chart: Bars | None
    caveats: Sequence[str]
    details: Sequence[str]  # for lower down


def policy_openings(comparison: Comparison) -> list[Opening]:
    """Return for each policy its finding, and a chart of each main place's change."""
    time, draws = next(iter(comparison.results.values())).scenario.time, comparison.draws
    when = f", after {counted(time.periods, time.unit)}" if time else ""
    title = f"Change in people at each place{when}"
    openings = []
    for finding in findings(comparison):
        ranges, note = finding.places.reindex(columns=["low", "high"]).astype(float), ""
        if draws and (ranges["high"] - ranges["low"] >= 1).any():
            note = f"Lines span 90% of {draws.count:,} draws: runs with other assumptions."
        chart = bars(title, finding.places["change"], whole_change, ranges=ranges, note=note)
        openings.append(Opening(finding.sentences, chart, finding.caveats, finding.details))
    return openings


def result_opening(result: Result) -> Opening:
    """Return a result's finding, with a chart of its hosts' bands or else of each main place."""
    finding = finding_of(result)
    title = "People that each place gains or loses"
    chart = band_chart(result) or bars(title, finding.places["change"], whole_change)
    return Opening(finding.sentences, chart, finding.caveats, finding.details)
