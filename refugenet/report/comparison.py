"""The report of a comparison: who gains and who loses under each policy."""

from __future__ import annotations

import shlex
import warnings
from collections.abc import Mapping
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np
import pandas as pd

from equilibrium.results.assumed import assumed_homes
from equilibrium.results.comparison import Comparison
from equilibrium.scenario import Result, ScenarioError, ScenarioWarning
from refugenet import figures
from refugenet.figures.policies import MEASURES, changes_by_date, people_by_date, policies_by_date
from refugenet.output.folder import OutputFolder
from refugenet.report.bands import bands_of
from refugenet.report.bars import whole_change
from refugenet.report.events import reaction_table
from refugenet.report.finding import CalendarFinding
from refugenet.report.map_data import map_of_changes, map_of_results
from refugenet.report.opening import policy_openings
from refugenet.report.page import Exhibit, exhibit, write_figure, write_page
from refugenet.report.ranges import ranges_of, study_flags
from refugenet.report.recipe import Recipe, recipe
from refugenet.report.tables import Column, PageTable, SideBySide, signed, table
from refugenet.views.conditions import conditions
from refugenet.views.formatting import SOMEONE, number, people
from refugenet.views.names import place_names
from refugenet.views.places import changed_places, counted_people
from refugenet.views.rounds import as_posed

CAPTIONS = {
    "group": "Those who stay are left behind where more people leave than arrive, and hosts "
    "where more arrive. Who belongs to a group can differ from one policy to the next.",
    "origin": "Everyone who starts there, whether they move or stay. Of many origins, those "
    "that lose most and gain most; those with no change are left out.",
}

WAITING = "These are only the people who leave later. Those who never get to leave are not in it."
MOST_BY_DATE = 3


def write_comparison(comparison: Comparison, folder: OutputFolder) -> None:
    """Write report.html, and its figures as PNG. Maps are numbered by policy, from the base's 0."""
    write_page(folder, "comparison", **comparison_page(comparison, folder))


def comparison_page(comparison: Comparison, folder: OutputFolder) -> dict[str, Any]:
    """Write the figures of a comparison, and gather what its page shows."""
    results = comparison.results
    base, *policies = results
    scenario = results[base].scenario
    for index, (name, result) in enumerate(results.items()):
        write_figure(folder, f"flow-map-{index}", figures.flow_map, result)
        if name != base:
            write_figure(folder, f"change-map-{index}", figures.change_map, comparison, name)
    names = _called(results)
    notes = [f"{names[name]}: {note}" for name, each in results.items() for note in each.notes]
    in_words = {names[name]: result for name, result in results.items()}
    side_by_side = SideBySide(in_words)
    draws = comparison.draws and replace(comparison.draws, policy_names=names)
    named = Comparison(in_words)
    splits = [result.split for result in results.values() if result.split]
    return {
        "title": scenario.name,
        "about": scenario.about,
        "openings": policy_openings(comparison),
        "results": in_words,
        "is_logit": "surplus" in comparison.summary,
        "ranges": ranges_of(comparison.replace(draws=draws), folder),
        "costs": [_cost(comparison, policy) for policy in policies],
        "notes": list(dict.fromkeys([*comparison.notes, *notes, *splits])),
        "by_date": _by_date(named, folder) if scenario.time else [],
        "reactions": reaction_table(in_words, "Policy"),
        "bands": bands_of(in_words, folder),
        "changed": [_place_table(comparison), side_by_side.outcomes()],
        "exhibits": _winners(named, folder),
        "changes": map_of_changes(in_words),
        "map": map_of_results(in_words),
        "tables": [
            *welfare_tables(comparison),
            side_by_side.routes(),
            *side_by_side.loads(),
        ],
        "recipe": _recipe(comparison),
    }


def welfare_tables(comparison: Comparison) -> list[PageTable]:
    """Return the tables of payoff or surplus per person, by group and by origin."""
    names = place_names(*(result.scenario for result in comparison.results.values()))
    welfare = comparison.welfare[comparison.welfare["policy"] != next(iter(comparison.results))]
    where: list[Column] = [("Origin", welfare["origin"].map(names), str)]
    if welfare["class"].nunique() > 1:
        where.append(("Class", welfare["class"], str))
    called, stake = _called(comparison.results), welfare["people"] * welfare["change_after_wait"]
    summary, welfare = (
        t.assign(policy=t["policy"].map(called), people=counted_people(comparison, t))
        for t in (comparison.summary, welfare)
    )
    if assumed := assumed_homes(*(result.scenario for result in comparison.results.values())):
        # Of a fit's people, only those who move were counted.
        summary["people"] = summary["people"].where(summary["group"].isin(["movers", "hosts"]))
        is_assumed = welfare["origin"].isin(assumed) & (welfare["group"] != "movers")
        welfare["people"] = welfare["people"].mask(is_assumed)
    title = f"{'Surplus' if 'surplus' in welfare else 'Payoff'} per person"
    return [
        table(f"{title}, by group", _welfare_columns(summary, [])),
        table(f"{title}, by origin", _welfare_columns(welfare, where), weight=stake),
    ]


def _called(results: Mapping[str, Result]) -> dict[str, str]:
    """Name each policy by what it does. The base keeps its name only beside others that do."""
    base = next(iter(results))
    words = {name: each.words for name, each in conditions(results).items()}
    words = {name: name if each == f"With {name}" else each for name, each in words.items()}
    is_named = any(name == each for name, each in words.items())
    return {base: base if is_named else "Base case", **words}


def _place_table(comparison: Comparison) -> PageTable:
    """Tabulate the change in people, and with a calendar in person-periods, at each place."""
    results, rows = comparison.results, changed_places(comparison)
    time = next(iter(results.values())).scenario.time
    columns: list[Column] = [
        ("Policy", rows["policy"].map(_called(results)), str),
        ("Place", rows["id"], str),
        ("People at the end" if time else "People", rows["people"], people),
        ("Change", rows["change"], whole_change),
    ]
    if time:
        columns += [
            (f"Person-{time.unit}s", rows["person_periods"], people),
            (f"Change in person-{time.unit}s", rows["change_in_person_periods"], whole_change),
        ]
    return table("What changes at each place", columns[len(results) == 2 :])


def _welfare_columns(rows: pd.DataFrame, where: list[Column]) -> list[Column]:
    who: list[Column] = [
        ("Policy", rows["policy"], str),
        *where,
        ("Group", rows["group"], str),
        ("People", rows["people"], people),
    ]
    if "surplus" in rows:
        return [*who, ("Surplus", rows["surplus"], number), ("Change", rows["change"], signed)]
    return [
        *who,
        ("Payoff", rows["payoff"], number),
        ("Change", rows["change"], signed),
        ("Payoff after waiting", rows["payoff_after_wait"], number),
        ("Change after waiting", rows["change_after_wait"], signed),
    ]


def _winners(comparison: Comparison, folder: OutputFolder) -> list[Exhibit]:
    """Draw the winners and losers by origin, and by group if there are several groups."""
    draw = partial(figures.winners_and_losers, comparison)
    has_groups = comparison.summary["group"].nunique() > 1
    return [
        exhibit(folder, f"winners-by-{by}", partial(draw, by=by), caption=caption)
        for by, caption in CAPTIONS.items()
        if has_groups or by == "origin"
    ]


def _by_date(comparison: Comparison, folder: OutputFolder) -> list[Exhibit]:
    """Draw the first policies' changes by date, and each measure that has anyone under some."""
    _, *policies = comparison.results
    changes = [
        exhibit(
            folder, f"change-by-date-{n}", changes_by_date, comparison, name, caption=f"{name}."
        )
        for n, name in enumerate(policies[:MOST_BY_DATE], 1)
    ]
    most = np.max([people_by_date(each) for each in comparison.results.values()], axis=(0, 1))
    draw, captions = partial(policies_by_date, comparison), {"waiting to leave": WAITING}
    return changes + [
        exhibit(folder, name.replace(" ", "-"), draw, name, caption=captions.get(name, ""))
        for name, count in zip(MEASURES, most, strict=True)
        if count >= SOMEONE
    ]


def _cost(comparison: Comparison, policy: str) -> dict[str, Any]:
    """Gather what one policy costs people, for templates/parts/effect.html."""
    base, own = next(iter(comparison.results.values())), comparison.results[policy]
    rows = comparison.summary[comparison.summary["policy"] == policy].dropna(subset="change")
    return {
        "name": _called(comparison.results)[policy],
        "groups": rows[rows["people"] >= 0.5].set_index("group").to_dict("index"),
        "calendars": [CalendarFinding(each) for each in (base, own) if each.periods],
        "fewer_leave": base.movers - own.movers,
    }


def _recipe(comparison: Comparison) -> Recipe:
    """Give policies by name if the base makes them all from their names, or else as files."""
    results, draws = comparison.results, comparison.draws
    base, *policies = results
    by_name = all(_is_made_from(name, results[name], results[base]) for name in policies)
    stated: Mapping[str, Result] = {base: results[base]} if by_name else results
    scenarios = {f"policy-{i}.toml": as_posed(each) for i, each in enumerate(stated.values())}
    settings = {"temperature": results[base].temperature, "seed": draws.seed if draws else None}
    # It needs no --events, as no file has any left.
    extra = [*map(shlex.quote, policies if by_name else ()), *study_flags(None, draws)]
    return recipe("compare", scenarios, settings, extra)


def _is_made_from(name: str, result: Result, base: Result) -> bool:
    """Tell whether a policy is what its name makes of the base."""
    try:
        with warnings.catch_warnings(action="ignore", category=ScenarioWarning):
            return as_posed(base).with_policy(name).to_dict() == as_posed(result).to_dict()
    except ScenarioError:
        return False
