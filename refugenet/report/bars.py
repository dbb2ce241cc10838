"""The chart that opens a report: a bar for each main place, with its range or band.

The bars are HTML and not a drawing, so that long names wrap and the text keeps its size on a phone.
"""

from __future__ import annotations

import math
from collections.abc import Callable
from typing import NamedTuple

import pandas as pd

from equilibrium.scenario import Result
from refugenet.views.bands import horizon, named_bands
from refugenet.views.formatting import about, number

MOST_BARS = 6


class Span(NamedTuple):
    """A stretch of a chart's axis, in per cent of its width."""

    left: float
    width: float


class Bar(NamedTuple):
    """One row of a chart. `whisker` draws the range that `ends` gives in words."""

    name: str
    text: str
    is_loss: bool
    span: Span
    whisker: Span | None
    ends: str


class Bars(NamedTuple):
    """A chart of bars, which start `zero` per cent of the way along its axis."""

    title: str
    rows: list[Bar]
    zero: float
    note: str


def whole(value: float) -> str:
    """Write whole people."""
    return number(round(value))


def whole_change(value: float) -> str:
    """Write a change in whole people, with its sign."""
    return number(round(value), signed=True)


def bars(
    title: str,
    values: pd.Series,
    write: Callable[[float], str] = whole,
    *,
    ranges: pd.DataFrame | None = None,
    note: str = "",
) -> Bars | None:
    """Chart the largest values by name, or return None if there are none.

    `ranges` has a low and a high end for each value, in the same order.
    """
    ends = [(math.nan, math.nan)] * len(values) if ranges is None else ranges.to_numpy(float)
    rows = [
        (str(name), value, low, high)
        for (name, value), (low, high) in zip(values.items(), ends, strict=True)
        if math.isfinite(value)
    ]
    if not rows:
        return None
    if len(rows) > MOST_BARS:
        largest = sorted(rows, key=lambda row: -abs(row[1]))[:MOST_BARS]
        note = f"The largest {MOST_BARS} are shown. {note}".strip()
        rows = [row for row in rows if row in largest]
    marks = [0.0, *(each for row in rows for each in row[1:] if math.isfinite(each))]
    least, scale = min(marks), 100 / (max(marks) - min(marks) or 1)

    def span(start: float, end: float) -> Span:
        return Span(round((min(start, end) - least) * scale, 2), round(abs(end - start) * scale, 2))

    def bar(name: str, value: float, low: float, high: float) -> Bar:
        plain = Bar(name, write(value), value < 0, span(0, value), None, "")
        if not math.isfinite(high - low) or write(low) == write(high):
            return plain
        words = " to ".join(write(float(f"{end:.3g}")) for end in (low, high))
        return plain._replace(whisker=span(low, high), ends=words)

    return Bars(title, [bar(*row) for row in rows], span(0, 0).left, note)


def band_chart(result: Result) -> Bars | None:
    """Chart the count that each host may see, if the result has bands."""
    if result.bands is None:
        return None
    rows = named_bands(result).set_index("name")
    return bars(
        f"People that each host may see {horizon(result.scenario)}",
        rows["people"],
        lambda people: about(round(people)),
        ranges=rows[["p5", "p95"]],
        note="Lines are 90% bands, from how much such counts have drifted in the past.",
    )
