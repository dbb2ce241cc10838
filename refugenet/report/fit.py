"""The report of a scenario that was fitted to counts, by `fit` or by `calibrate`."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any

import pandas as pd

from equilibrium.scenario import Result, Scenario
from refugenet import figures
from refugenet.fitting.calibration import NAIVE_RULES, count_table, described, time_unit
from refugenet.output.folder import OutputFolder
from refugenet.report import tables
from refugenet.report.bars import Bars, bars
from refugenet.report.map_data import map_of_results
from refugenet.report.page import exhibit, write_figure, write_page
from refugenet.report.recipe import recipe
from refugenet.views.formatting import counted, number, people
from refugenet.views.names import place_names

if TYPE_CHECKING:
    from refugenet.fitting.calibration import Calibration

MOST_CAMPS = 6
MOST_OUTCOMES = 12
RULES = {
    "equal": "Equal shares",
    "capacity": "Shares by capacity",
    "frozen": "Frozen at the last count",
    "proportional": "Proportional to the inflow",
}


def write_fit(folder: OutputFolder, *, table: pd.DataFrame, result: Result) -> None:
    """Write the report of `fit` as report.html, with its figures.

    `table` has the columns `host`, `class`, `count` and `fitted`, and `result` is the equilibrium
    of the fitted scenario.
    """
    scenario = result.scenario
    names = place_names(scenario)
    columns: list[tables.Column] = [
        ("Host", [names.get(host, host) for host in table["host"]], str),
        ("Class", table["class"].fillna("all"), str),
        ("Counted", table["count"], people),
        ("Fitted", table["fitted"], people),
    ]
    by_host = table.groupby(table["host"].map(lambda host: names.get(host, host)))["count"].sum()
    write_figure(folder, "flow-map", figures.flow_map, result)
    _write(
        folder,
        scenario,
        chart=bars("People counted in each host", by_host.sort_values(ascending=False)),
        heading="Origins and destinations",
        sentences=[_how_near(table)],
        caveats=["A fit is made to return its counts. That is no evidence that it predicts."],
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
        chart=_error_chart(calibration),
        heading="The largest camps" if kind == "camp" else heading,
        sentences=calibration.findings,
        caveats=[],
        notes=calibration.notes,
        map=None,
        exhibits=exhibits,
        tables=[_estimates(calibration), _errors(calibration)],
    )


def _write(folder: OutputFolder, scenario: Scenario, **parts: Any) -> None:
    repeat = recipe("run", {"scenario.toml": scenario}, {})
    write_page(folder, "fit", title=scenario.name, about=scenario.about, recipe=repeat, **parts)


def _how_near(table: pd.DataFrame) -> str:
    miss = (table["fitted"] - table["count"]).abs().max()
    within = "half a person" if miss < 0.5 else f"{people(miss)} people"
    return (
        f"The scenario was fitted to {counted(len(table), 'count')}, of "
        f"{people(table['count'].sum())} people, and returns each to within {within}."
    )


def _error_chart(calibration: Calibration) -> Bars | None:
    """Chart the fit's error beside those of the naive rules, or its own if it is untested."""
    times = f"{time_unit(calibration)}s"
    part = "train" if calibration.errors["test"] is None else "test"
    errors = {"The fit": calibration.errors[part]}
    if part == "test":
        errors |= {RULES.get(name, name): each for name, each in calibration.baselines.items()}
    return bars(
        f"Error on the {times} that the fit {'saw' if part == 'train' else 'did not see'}",
        pd.Series(errors, dtype=float),
        "{:.3f}".format,
        note="Shorter is better. An error of 0.100 misses a tenth of the people counted. "
        + "The baselines are simple rules that need no model." * (part == "test"),
    )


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
