"""The report of a sweep: outcomes against policy."""

from __future__ import annotations

from collections.abc import Iterable
from functools import partial
from typing import TYPE_CHECKING

import pandas as pd

from equilibrium.formulas.numerals import shortest
from equilibrium.results.assumed import assumed_homes
from equilibrium.results.overall import is_asked, when_in_words
from refugenet import figures
from refugenet.output.folder import OutputFolder
from refugenet.report.page import exhibit, write_page
from refugenet.report.ranges import ranges_of, study_flags
from refugenet.report.recipe import recipe
from refugenet.report.tables import Column, PageTable, table
from refugenet.studies.sweep_sentences import sweep_sentences
from refugenet.studies.sweep_verdict import furthest_run
from refugenet.views.formatting import exact, number, people
from refugenet.views.names import parameter_name
from refugenet.views.outcomes import as_text
from refugenet.views.uniqueness import can_chain

if TYPE_CHECKING:
    from refugenet.studies.sweep import Sweep

OVERALL = {
    "movers": "People who move, at equilibrium",
    "left_behind_payoff": "Payoff of those left behind",
    "payoff": "",
    "payoff_after_wait": "Everyone's payoff after waiting",
    "surplus": "Surplus per person",
    "waiting": "Periods spent waiting",
    "stranded": "People stranded",
}
"""The measures that get a figure, and their heading if they get a column too."""
PAYOFFS = ["left_behind_payoff", "payoff", "payoff_after_wait"]
MOST_AFFECTED = {"outcome": 6, "price": 2, "population": 2, "flow": 2}
"""How many entries of each measure get a figure. Those that vary most are chosen."""


def write_sweep(sweep: Sweep, folder: OutputFolder) -> None:
    """Write report.html, and its figures as PNG: sweep.png is the number of people who move."""
    exhibits = [exhibit(folder, name, figures.sweep, sweep, *of) for name, *of in _charts(sweep)]
    flags = [_vary_flag(name, sweep.table[name]) for name in sweep.varied if len(sweep.table)]
    flags += study_flags(sweep.events, sweep.draws)
    write_page(
        folder,
        "sweep",
        title=sweep.scenario.name,
        about=sweep.scenario.about,
        sweep=sweep,
        varied=_varied(sweep).values(),
        ranges=ranges_of(sweep, folder),
        sentences=sweep_sentences(sweep),
        judged=furthest_run(sweep),
        can_chain=can_chain(sweep.scenario),
        exhibits=exhibits,
        tables=[outcome_table(sweep), _failure_table(sweep)],
        recipe=recipe("sweep", {"scenario.toml": sweep.scenario}, sweep.settings, flags),
    )


def outcome_table(sweep: Sweep) -> PageTable:
    """Tabulate the outcomes and the overall measures, with a row for each policy."""
    outcomes = _outcomes(sweep)
    rows, measured = outcomes.reset_index(), outcomes.dropna(axis=1, how="all")
    headings = OVERALL | {"lowest": "Agents, lowest seed", "highest": "Agents, highest seed"}
    own, time = _solved(sweep, ["outcome"], "id"), sweep.scenario.time
    if time:
        dated = [each.id for each in sweep.scenario.outcomes if each.when and each.id in own]
        own = own.assign(**{id: own[id].map(partial(when_in_words, time)) for id in dated})
    own = own.reindex(outcomes.index)
    columns: list[Column] = [
        *((called, rows[name], exact) for name, called in _varied(sweep).items()),
        *((o.label or o.id, own[o.id], as_text) for o in sweep.scenario.outcomes if o.id in own),
        *(
            (headings[name], measured[name], number if name in (*PAYOFFS, "surplus") else people)
            for name in measured
            if headings[name]
        ),
    ]
    return table("Outcomes", columns, most=400)


def _varied(sweep: Sweep) -> dict[str, str]:
    return {name: parameter_name(sweep.scenario, name) for name in sweep.varied}


def _reported_rows(sweep: Sweep) -> pd.DataFrame:
    """Return the sweep's table, with surplus in place of payoffs where there is one.

    Under logit a mean payoff can rise as people lose.
    """
    rows = sweep.table
    return rows[~rows["measure"].isin(PAYOFFS)] if (rows["measure"] == "surplus").any() else rows


def _solved(sweep: Sweep, measures: Iterable[str], columns: str) -> pd.DataFrame:
    """Return the equilibrium's values of some measures, with a row for each policy."""
    rows = _reported_rows(sweep).query("source == 'equilibrium'")
    rows = rows[rows["measure"].isin(measures)]
    return rows.pivot(index=list(sweep.varied), columns=columns, values="value").astype(float)


def _outcomes(sweep: Sweep) -> pd.DataFrame:
    """Return the equilibrium's measures and the agents' range of movers, for each policy."""
    agents = sweep.table.query("source == 'agents' and measure == 'movers'")
    seeds = agents.groupby(list(sweep.varied))["value"].agg(lowest="min", highest="max")
    both = pd.concat([_solved(sweep, OVERALL, "measure"), seeds], axis=1).sort_index()
    return both.reindex(columns=["movers", "lowest", "highest", *list(OVERALL)[1:]]).astype(float)


def _charts(sweep: Sweep) -> list[tuple[str, str, str | None]]:
    """Return each figure's file name, measure and id. That of the first sentence comes first."""
    rows = _reported_rows(sweep).dropna(subset="value")
    measures = [measure for measure in OVERALL if (rows["measure"] == measure).any()]
    if not sweep.scenario.gates and "payoff_after_wait" in measures:
        measures.remove("payoff_after_wait")
    charts: list[tuple[str, str, str | None]] = [
        ("sweep" if measure == "movers" else f"sweep-{measure}", measure, None)
        for measure in measures
    ]
    for measure, count in MOST_AFFECTED.items():
        values = _solved(sweep, [measure], "id")
        if measure == "population":
            values = values.drop(columns=list(assumed_homes(sweep.scenario)), errors="ignore")
        spans = (values.max() - values.min()).nlargest(count)
        asked = [id for id in values.dropna(axis=1, how="all") if _is_asked(measure, id)]
        ids = dict.fromkeys([*asked, *spans.index[spans > 1e-6]])
        charts += [(f"sweep-{measure}-{rank}", measure, id) for rank, id in enumerate(ids, 1)]
    return sorted(charts, key=lambda chart: not _is_asked(*chart[1:]))


def _is_asked(measure: str, id: str | None) -> bool:
    return measure == "outcome" and is_asked(id or "")


def _failure_table(sweep: Sweep) -> PageTable:
    rows = sweep.failures
    runs = ["equilibrium" if pd.isna(seed) else f"seed {seed}" for seed in rows["seed"]]
    columns: list[Column] = [
        *((called, rows[name], exact) for name, called in _varied(sweep).items()),
        ("Run", runs, str),
        ("What went wrong", rows["error"], str),
    ]
    return table("Failed runs", columns)


def _vary_flag(heading: str, values: pd.Series) -> str:
    name = heading.removesuffix(" (parameter)")
    return f"--vary {name}={','.join(map(shortest, sorted(set(values))))}"
