"""The part of a report that shows what stands behind the ranges of its draws."""

from __future__ import annotations

from collections.abc import Collection
from functools import partial
from typing import NamedTuple

from equilibrium.results.assumed import assumed_homes
from equilibrium.results.comparison import Comparison
from equilibrium.results.draws import Draws
from equilibrium.scenario import Scenario
from refugenet import figures
from refugenet.figures.uncertainty import MOST_POLICIES, Study, fan_outcome
from refugenet.output.folder import OutputFolder
from refugenet.report.page import Exhibit, exhibit
from refugenet.report.tables import Column, PageTable, table
from refugenet.views.formatting import about, capital, exact
from refugenet.views.outcomes import date_ranges

CAPTIONS = {
    "intervals": "The change is taken within each draw, and every policy meets the same draws.",
    "dates": "Every policy meets the same draws. Those in which the date never comes sort last.",
    "drivers": "A long bar marks the assumption that is most worth pinning down. Assumptions can "
    "act together, so the bars need not add up to 100%.",
    "fan": "Each band holds the middle 90% of the draws at that date.",
}
MOST_DRAWN = 4


class Ranges(NamedTuple):
    """The figures and tables of a study's draws."""

    draws: Draws
    exhibits: list[Exhibit]
    tables: list[PageTable]


def ranges_of(study: Study, folder: OutputFolder) -> Ranges | None:
    """Return the figures and tables of a study's draws, or None if it has none.

    Its figures go into `folder` as intervals.png, drivers.png, fan.png, intervals-2.png and so on.
    """
    if (draws := study.draws) is None:
        return None
    caption = CAPTIONS["dates" if draws.leading[0] in draws.dated else "intervals"]
    if (policies := draws.ranges["policy"].nunique() - 1) > MOST_POLICIES:
        caption += f" {MOST_POLICIES} of the {policies:,} policies are shown."
    first = [exhibit(folder, "intervals", figures.intervals, study, caption=caption)]
    if _has_drivers_to_rank(draws):
        first += [exhibit(folder, "drivers", figures.drivers, study, caption=CAPTIONS["drivers"])]
    if outcome := fan_outcome(study):
        first.append(exhibit(folder, "fan", figures.fan, study, outcome, caption=CAPTIONS["fan"]))
    others = [
        exhibit(folder, f"intervals-{rank}", figures.intervals, study, outcome)
        for rank, outcome in enumerate(draws.leading[1:MOST_DRAWN], 2)
    ]
    shown = first + others
    if isinstance(study, Comparison):
        # Its page opens with each change and its range, and a median would be a second answer.
        shown = [each for each in shown if not each.name.startswith("intervals")]
    return Ranges(draws, shown, range_tables(draws, assumed_homes(*_scenarios(study))))


def _scenarios(study: Study) -> list[Scenario]:
    if isinstance(study, Comparison):
        return [result.scenario for result in study.results.values()]
    return [study.scenario]


def range_tables(draws: Draws, assumed: Collection[str] = ()) -> list[PageTable]:
    """Return the tables of any dates, of ranges, of drivers and of failed draws.

    The `assumed` homes show their change, and no total.
    """
    dates = date_ranges(draws).replace({"policy": draws.policy_names})
    when = (
        [table("Dates", [(capital(key), dates[key], str) for key in dates])] if len(dates) else []
    )
    return [*when, _ranges(draws, assumed), _drivers(draws), _failed(draws)]


def study_flags(events: str | None, draws: Draws | None) -> list[str]:
    """Return the `--events` and `--draws` flags that repeat a study."""
    flags = {"events": events, "draws": draws and draws.count}
    return [f"--{name} {value}" for name, value in flags.items() if value]


def _has_drivers_to_rank(draws: Draws) -> bool:
    """Tell whether two assumptions or more move the leading outcome, by a share that shows."""
    rows = draws.drivers[draws.drivers["outcome"] == draws.leading[0]]
    return rows["parameter"][rows["share"] >= 0.005].nunique() > 1


def _ranges(draws: Draws, assumed: Collection[str]) -> PageTable:
    rows = draws.ranges[draws.ranges["policy"] != draws.base]
    rows = rows[~rows["outcome"].isin(draws.dated)]
    is_assumed = rows["outcome"].isin([f"p[{id}]" for id in assumed])
    rows = rows.assign(**{key: rows[key].mask(is_assumed) for key in ("p5", "p50", "p95")})
    change = partial(about, signed=True)
    columns: list[Column] = [
        ("Policy", rows["policy"].replace(draws.policy_names), str),
        ("Outcome", rows["outcome"].map(draws.labels).map(capital), str),
        ("Change, median", rows["change_p50"], change),
        ("Change, 5%", rows["change_p5"], change),
        ("Change, 95%", rows["change_p95"], change),
        ("Draws in which it rises", rows["rises"], _share),
        ("Value, median", rows["p50"], about),
        ("Value, 5%", rows["p5"], about),
        ("Value, 95%", rows["p95"], about),
    ]
    size = rows[["change_p5", "change_p95"]].abs().max(axis=1)
    size[rows["outcome"].isin(draws.leading)] = float("inf")
    is_alone = draws.ranges["policy"].nunique() == 2  # The page is headed by that one policy.
    return table("Ranges", columns[is_alone:], weight=size)


def _drivers(draws: Draws) -> PageTable:
    rows = draws.drivers[draws.drivers["outcome"].isin(draws.leading)]
    columns: list[Column] = [
        ("Policy", rows["policy"].replace(draws.policy_names), str),
        ("Outcome", rows["outcome"].map(draws.labels).map(capital), str),
        ("Assumption", rows["parameter"].replace(draws.parameter_names), str),
        ("Share of the spread (total Sobol' index)", rows["share"], _share),
    ]
    return table("Drivers", columns, weight=rows["share"])


def _failed(draws: Draws) -> PageTable:
    rows = draws.failed
    columns: list[Column] = [
        ("Policy", rows["policy"].replace(draws.policy_names), str),
        ("Draw", rows["draw"], exact),
        *(
            (draws.parameter_names.get(n, n), rows[n], about)
            for n in draws.assumptions
            if n in rows
        ),
        ("What went wrong", rows["error"], str),
    ]
    return table("Failed draws", columns)


def _share(share: float) -> str:
    return f"{share:.0%}".replace("nan%", "–")
