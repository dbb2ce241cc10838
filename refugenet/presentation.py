"""How each kind of result is drawn, shown in a notebook and saved.

Results belong to a lower layer, so their methods (see `Presentable`) look this module up on first
use.
"""

from __future__ import annotations

from os import PathLike
from typing import TYPE_CHECKING, Any, NamedTuple

import refugenet
from equilibrium.results.comparison import Comparison
from equilibrium.results.draws import Draws
from refugenet.output.folder import OutputFolder, output_at
from refugenet.output.storage import save_result
from refugenet.views.finding import figure_table, findings

if TYPE_CHECKING:
    import pandas as pd
    from matplotlib.axes import Axes


class _Kind(NamedTuple):
    """The names of a kind's functions in `figures` and `report`, which are slow to import."""

    figure: str = ""
    html: str = ""
    report: str = ""


_KINDS = {
    "Result": _Kind("plot", "result_html"),
    "Comparison": _Kind("winners_and_losers", "comparison_html", "write_comparison"),
    "Validation": _Kind("", "validation_html", "write_validation"),
    "Sweep": _Kind("sweep", "sweep_html", "write_sweep"),
    "Calibration": _Kind("camps", report="write_calibration"),
    "Search": _Kind(report="write_search"),
}


def plot(thing: object, ax: Axes | None, **details: Any) -> Axes:
    """Draw the main figure of a result, comparison, sweep or calibration."""
    return getattr(refugenet.figures, _kind_of(thing).figure)(thing, ax=ax, **details)


def html(thing: object) -> str | None:
    """Return the HTML that a notebook shows, or None for a kind that has none."""
    name = _kind_of(thing).html
    return getattr(refugenet.report, name)(thing) if name else None


def save(thing: Any, path: str | PathLike[str]) -> None:
    """Write the tables and the report into the folder at `path`."""
    with output_at(path) as folder:
        thing.write(folder)


def write(thing: Any, folder: OutputFolder) -> None:
    """Write a result's files, or the report of another kind, which has written its own tables."""
    if (figures := _figures_quoted(thing)) is not None:
        folder.write_table("finding.csv", figures)
    if isinstance(thing, refugenet.Result):
        save_result(thing, folder)
    elif folder.takes_reports and (name := _kind_of(thing).report):
        getattr(refugenet.report, name)(thing, folder)


def _figures_quoted(thing: object) -> pd.DataFrame | None:
    """Return the figures that the sentences on a comparison or a sweep's draws quote."""
    if isinstance(draws := getattr(thing, "draws", None), Draws):
        return draws.figures
    return figure_table(findings(thing)) if isinstance(thing, Comparison) else None


def _kind_of(thing: object) -> _Kind:
    return next(_KINDS[kind.__name__] for kind in type(thing).__mro__ if kind.__name__ in _KINDS)
