"""The report of a sweep: outcomes against policy."""

from __future__ import annotations

from functools import partial
from typing import TYPE_CHECKING

import pandas as pd

from refugenet import figures
from refugenet.figures.reading.words import number, people
from refugenet.output.folder import OutputFolder
from refugenet.report.parts.page import exhibit, write_page
from refugenet.report.parts.recipe import recipe
from refugenet.report.parts.tables import Column, Table, table

if TYPE_CHECKING:
    from refugenet.studies.sweeps.outcomes import Sweep

OVERALL = ("movers", "left_behind_payoff", "payoff", "payoff_after_wait")
MOST_AFFECTED = {"price": 2, "population": 2, "flow": 2}
"""How many gates, locations and links get a figure: those whose equilibrium value moves most."""


def write_sweep(sweep: Sweep, folder: OutputFolder) -> None:
    """Write report.html, and its figures as PNG: sweep.png is the number of people who move."""
    exhibits = [
        exhibit(name, partial(figures.sweep, sweep, measure, id), "", folder)
        for name, measure, id in _charts(sweep)
    ]
    outcomes = _outcomes(sweep)
    varied = [_vary_flag(name, sweep.table[name]) for name in sweep.varied if len(sweep.table)]
    write_page(
        folder,
        "sweep",
        title=sweep.scenario.name,
        sweep=sweep,
        ends=_ends(sweep, outcomes),
        furthest=(outcomes[["lowest", "highest"]].sub(outcomes["movers"], axis=0))
        .abs()
        .max()
        .max(),
        exhibits=exhibits,
        tables=[outcome_table(sweep), _failure_table(sweep)],
        recipe=recipe("sweep", {"scenario.toml": sweep.scenario}, sweep.settings, varied),
    )


def outcome_table(sweep: Sweep) -> Table:
    rows = _outcomes(sweep).reset_index()
    columns: list[Column] = [
        *((name, rows[name], _exact) for name in sweep.varied),
        ("People who move, at equilibrium", rows["movers"], people),
        ("Agents, lowest seed", rows["lowest"], people),
        ("Agents, highest seed", rows["highest"], people),
        ("Payoff of those left behind", rows["left_behind_payoff"], number),
        ("Everyone's payoff after waiting", rows["payoff_after_wait"], number),
    ]
    return table("Outcomes", columns, most=400)


def _outcomes(sweep: Sweep) -> pd.DataFrame:
    """A row for each policy: the equilibrium's measures, and the agents' range of movers."""
    rows, keys = sweep.table[sweep.table["measure"].isin(OVERALL)], list(sweep.varied)
    solved = rows[rows["source"] == "equilibrium"].pivot(
        index=keys, columns="measure", values="value"
    )
    agents = rows[(rows["source"] == "agents") & (rows["measure"] == "movers")].groupby(keys)[
        "value"
    ]
    both = pd.concat([solved, agents.agg(lowest="min", highest="max")], axis=1).sort_index()
    return both.reindex(columns=[*OVERALL, "lowest", "highest"]).astype(float)


def _ends(sweep: Sweep, outcomes: pd.DataFrame) -> list[dict]:
    """The policies under which fewest and most people move."""
    solved = outcomes.dropna(subset="movers").round({"movers": 3}).reset_index()
    rows = [
        solved.loc[i] for i in (solved["movers"].agg(["idxmin", "idxmax"]) if len(solved) else ())
    ]
    return [
        {
            "policy": ", ".join(f"{name} = {_exact(row[name])}" for name in sweep.varied),
            **row[list(OVERALL)],
        }
        for row in rows
    ]


def _charts(sweep: Sweep) -> list[tuple[str, str, str | None]]:
    """Each figure's file name, measure and id."""
    rows = sweep.table.dropna(subset="value")
    measures = [measure for measure in OVERALL if (rows["measure"] == measure).any()]
    if not sweep.scenario.gates and "payoff_after_wait" in measures:
        measures.remove("payoff_after_wait")
    charts: list[tuple[str, str, str | None]] = [
        ("sweep" if measure == "movers" else f"sweep-{measure}", measure, None)
        for measure in measures
    ]
    for measure, count in MOST_AFFECTED.items():
        values = rows[(rows["measure"] == measure) & (rows["source"] == "equilibrium")].groupby(
            "id"
        )["value"]
        spans = (values.max() - values.min()).astype(float).nlargest(count)
        ids = spans.index[spans > 1e-6]
        charts += [(f"sweep-{measure}-{rank}", measure, id) for rank, id in enumerate(ids, 1)]
    return charts


def _failure_table(sweep: Sweep) -> Table:
    rows = sweep.failures
    columns: list[Column] = [
        *((name, rows[name], _exact) for name in sweep.varied),
        (
            "Run",
            [
                s if pd.isna(n) else f"seed {n}"
                for s, n in zip(rows["source"], rows["seed"], strict=True)
            ],
            str,
        ),
        ("What went wrong", rows["error"], str),
    ]
    return table("Failed runs", columns)


def _vary_flag(name: str, values: pd.Series) -> str:
    return f"--vary {name}={','.join(f'{value:.12g}' for value in sorted(values.unique()))}"


def _exact(value: float) -> str:
    return f"{value:,.10g}"
