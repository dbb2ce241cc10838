"""The report of a scenario that was fitted to counts, by `fit` or by `calibrate`."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any

import pandas as pd

from equilibrium.scenario import Result, Scenario
from refugenet import figures
from refugenet.fitting.calibration import NAIVE_RULES, count_table, described, time_unit
from refugenet.output.folder import OutputFolder
from refugenet.report import tables
from refugenet.report.map_data import map_of_results
from refugenet.report.page import exhibit, write_figure, write_page
from refugenet.report.recipe import recipe
from refugenet.views.formatting import number, people
from refugenet.views.names import place_names

if TYPE_CHECKING:
    from refugenet.fitting.calibration import Calibration

MOST_CAMPS = 6
MOST_OUTCOMES = 12


def write_fit(folder: OutputFolder, *, table: pd.DataFrame, result: Result) -> None:
    """Write the report of `fit` as report.html, with its figures.

    `table` has the columns `host`, `class`, `count` and `fitted`, and `result` is the equilibrium
    of the fitted scenario.
    """
    scenario, miss = result.scenario, (table["fitted"] - table["count"]).abs().max()
    names = place_names(scenario)
    columns: list[tables.Column] = [
        ("Host", [names.get(host, host) for host in table["host"]], str),
        ("Class", table["class"].fillna("all"), str),
        ("Counted", table["count"], people),
        ("Fitted", table["fitted"], people),
    ]
    write_figure(folder, "flow-map", figures.flow_map, result)
    _write(
        folder,
        scenario,
        counts={"number": len(table), "people": table["count"].sum(), "miss": miss},
        heading="Origins and destinations",
        findings=[],
        notes=result.notes,
        map=map_of_results({"As fitted": result}),
        exhibits=[exhibit(folder, "sankey", figures.sankey, result)],
        tables=[tables.table("Counts", columns, weight=table["count"], most=200)],
    )


def write_calibration(calibration: Calibration, folder: OutputFolder) -> None:
    """Write report.html, and all the counts against the fit as camps.png or outcomes.png."""
    kind = "camp" if calibration.outcomes is None else "outcome"
    write_figure(folder, f"{kind}s", figures.camps, calibration)
    peaks = count_table(calibration).groupby("id")["observed"].max()
    camps = peaks.nlargest(MOST_CAMPS if kind == "camp" else MOST_OUTCOMES).index
    heading = "The counts against the fit" if len(camps) == len(peaks) else "The largest counts"
    exhibits = [
        exhibit(None, f"{kind}-{rank}", figures.camps, calibration, camp)
        for rank, camp in enumerate(camps, 1)
    ]
    _write(
        folder,
        calibration.scenario,
        counts=None,
        heading="The largest camps" if kind == "camp" else heading,
        findings=calibration.findings,
        notes=calibration.notes,
        map=None,
        exhibits=exhibits,
        tables=[_estimates(calibration), _errors(calibration)],
    )


def _write(folder: OutputFolder, scenario: Scenario, **parts: Any) -> None:
    repeat = recipe("run", {"scenario.toml": scenario}, {})
    write_page(folder, "fit", title=scenario.name, about=scenario.about, recipe=repeat, **parts)


def _estimates(calibration: Calibration) -> tables.PageTable:
    estimates = calibration.estimates.values()
    columns: list[tables.Column] = [
        ("Parameter", [described(calibration.scenario, x) for x in calibration.estimates], str),
        ("Estimate", [each.value for each in estimates], number),
        ("Fits about as well from", [each.low for each in estimates], number),
        ("to", [each.high for each in estimates], number),
        ("Pinned down", ["yes" if each.pinned else "no" for each in estimates], str),
    ]
    return tables.table("Estimates", columns)


def _errors(calibration: Calibration) -> tables.PageTable:
    times = f"{time_unit(calibration)}s"
    errors = {f"the fit, on the {part} {times}": each for part, each in calibration.errors.items()}
    for name, each in calibration.baselines.items():
        rule = name if calibration.outcomes is None else f"{name} ({NAIVE_RULES[name]})"
        errors[f"{rule}, on the test {times}"] = each
    known = {name: error for name, error in errors.items() if error is not None}
    return tables.table("Errors", [("Forecast", known, str), ("Error", known.values(), number)])
