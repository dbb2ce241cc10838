"""The report of a comparison: who gains and who loses under each policy."""

from __future__ import annotations

from functools import partial
from typing import Any

import pandas as pd

from equilibrium.results.comparison import Comparison
from refugenet import figures
from refugenet.figures.reading.names import place_names
from refugenet.figures.reading.words import number, people
from refugenet.output.folder import OutputFolder
from refugenet.report.parts.map_data import map_of_changes, map_of_results
from refugenet.report.parts.page import exhibit, write_figure, write_page
from refugenet.report.parts.recipe import recipe
from refugenet.report.parts.tables import Column, SideBySide, Table, signed, table


def write_comparison(comparison: Comparison, folder: OutputFolder) -> None:
    """Write report.html, and as PNG the winners and losers and a map of each policy, in order."""
    results = comparison.results
    base, *policies = results
    for index, result in enumerate(results.values()):
        write_figure(f"flow-map-{index}", partial(figures.flow_map, result), folder)
    for index, policy in enumerate(policies, 1):
        write_figure(f"change-map-{index}", partial(figures.change_map, comparison, policy), folder)
    captions = {
        "group": "Those who stay are left behind where more people leave than arrive, and hosts "
        "where more arrive. Who belongs to a group can differ from one policy to the next.",
        "origin": "Everyone who starts there, whether they move or stay. Of many origins, those "
        "that lose most and gain most; those with no change are left out.",
    }
    exhibits = [
        exhibit(
            f"winners-by-{by}", partial(figures.winners_and_losers, comparison, by=by), text, folder
        )
        for by, text in captions.items()
    ]
    compared = "another policy" if len(policies) == 1 else f"{len(policies)} policies"
    scenarios = {f"policy-{i}.toml": result.stage for i, result in enumerate(results.values())}
    write_page(
        folder,
        "comparison",
        title=f"Who gains and who loses under {compared}",
        base=base,
        results=results,
        outcomes=[_outcome(comparison, policy) for policy in policies],
        notes=list(dict.fromkeys(f"{n}: {note}" for n, r in results.items() for note in r.notes)),
        exhibits=exhibits,
        changes=map_of_changes(results),
        map=map_of_results(results),
        tables=[*welfare_tables(comparison), *SideBySide(results).tables()],
        recipe=recipe("compare", scenarios, {"temperature": results[base].temperature}),
    )


def welfare_tables(comparison: Comparison) -> list[Table]:
    names = place_names(*(result.scenario for result in comparison.results.values()))
    welfare = comparison.welfare[comparison.welfare["policy"] != next(iter(comparison.results))]
    where: list[Column] = [("Origin", welfare["origin"].map(names), str)]
    if welfare["class"].nunique() > 1:
        where.append(("Class", welfare["class"], str))
    stake = welfare["people"] * welfare["change_after_wait"]
    return [
        table("Payoff per person, by group", _welfare_columns(comparison.summary, [])),
        table("Payoff per person, by origin", _welfare_columns(welfare, where), weight=stake),
    ]


def _welfare_columns(rows: pd.DataFrame, where: list[Column]) -> list[Column]:
    return [
        ("Policy", rows["policy"], str),
        *where,
        ("Group", rows["group"], str),
        ("People", rows["people"], people),
        ("Payoff", rows["payoff"], number),
        ("Change", rows["change"], signed),
        ("Payoff after waiting", rows["payoff_after_wait"], number),
        ("Change after waiting", rows["change_after_wait"], signed),
    ]


def _outcome(comparison: Comparison, policy: str) -> dict[str, Any]:
    """The groups of one policy that have people in them, by name."""
    rows = comparison.summary[comparison.summary["policy"] == policy].dropna(subset="change")
    groups = rows[rows["people"] >= 0.5].set_index("group").to_dict("index")
    return {"name": policy, "movers": comparison.results[policy].movers, "groups": groups}
