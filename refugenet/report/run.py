"""The report of a run, or of a validation."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from functools import partial
from typing import TYPE_CHECKING, Any

import pandas as pd

from equilibrium.scenario import Result
from refugenet import figures
from refugenet.figures.charts import by_date
from refugenet.figures.reading.timeline import Stretch, limited_gates, stretches_of
from refugenet.figures.reading.unique import interchangeable, net_movers
from refugenet.figures.reading.words import listing, number, people
from refugenet.output.folder import OutputFolder
from refugenet.report.parts.calendar_finding import CalendarFinding
from refugenet.report.parts.finding import Finding
from refugenet.report.parts.map_data import map_of_calendar, map_of_results, map_of_run
from refugenet.report.parts.page import Exhibit, exhibit, write_figure, write_page
from refugenet.report.parts.recipe import recipe
from refugenet.report.parts.side_by_side import SideBySide
from refugenet.report.parts.tables import Column, Table, check_table, error_table, table

if TYPE_CHECKING:
    from validation.verdict import Validation

OVER_ROUNDS = {
    "link-flows": (figures.link_flows, "The busiest links, with all classes together."),
    "route-flows": (
        figures.route_flows,
        "The busiest routes. Those that overlap can share out the same link flows in many ways, "
        "and then have no one equilibrium to mark.",
    ),
    "populations": (
        figures.populations,
        "Orange locations end with fewer people, and blue ones with more.",
    ),
    "gate-load": (figures.gate_load, "A gate is full where its line meets its limit."),
    "gate-price": (
        figures.gate_price,
        "The wait that a gate posts. At equilibrium it is what one more place would be worth.",
    ),
    "convergence": (
        figures.convergence,
        "The gap is what people could still gain by choosing again, as a share of all journey "
        "costs. People are whole, so it stays above zero, and high where one person changes a cost "
        "by much.",
    ),
    "agreement": (figures.agreement, "On the dashed line, agents and equilibrium agree."),
}
BY_DATE = {
    "arrivals": (
        figures.arrivals,
        "Everyone who reaches a place in that period, to stay or to go on.",
    ),
    "whereabouts": (
        figures.whereabouts,
        "Those who wait will leave later. The stranded were caught by a surprise where they "
        "cannot settle.",
    ),
    "populations": (figures.populations, "Everyone who spends that period there."),
    "link-flows": OVER_ROUNDS["link-flows"],
    "gate-load": (figures.gate_load, "A limit is on each period, or on the total so far."),
    "gate-price": (figures.gate_price, "What passing in that period costs in waiting."),
}
MOST_OUTCOMES = 6

Named = Mapping[str, Result]
"""The "agents", the "equilibrium", or both in that order."""


def write_run(validation: Validation, folder: OutputFolder) -> None:
    """Write report.html, its figures as PNG, and the map as animation.gif."""
    _write(validation, folder, "run", {})
    for run in validation.runs[:1]:
        if run.periods or run.history is not None:
            figures.animate(run, folder.path("animation.gif"), equilibria=validation.equilibria)


def write_validation(validation: Validation, folder: OutputFolder) -> None:
    """Write report.html and its figures as PNG. They show the first seed; the checks cover all."""
    _write(validation, folder, "validate", {"seeds": len(validation.runs) or None})


def _write(validation: Validation, folder: OutputFolder, command: str, flags: dict) -> None:
    scenario, run = validation.scenario, validation.runs[0] if validation.runs else None
    stretches = stretches_of(run, validation.equilibria) if run and not scenario.time else []
    equilibrium = stretches[-1].equilibrium if stretches else [None, *validation.equilibria][-1]
    named = {name: r for name, r in [("agents", run), ("equilibrium", equilibrium)] if r}
    told = [*named.values()][-1]
    write_figure("flow-map", partial(figures.flow_map, told), folder)
    notes = [*validation.notes, *(note for result in named.values() for note in result.notes)]
    settings = dict(run.settings) if run else {"temperature": told.temperature}
    own = validation.stretches[validation.stretches["seed"] == settings.get("seed")]
    if scenario.time:
        story = _dated_story(named, folder)
    else:
        story = _story(named, stretches, own["rounds_taken"], folder)
    errors = [error_table(run)] if run else []
    write_page(
        folder,
        "run",
        title=scenario.name,
        about=scenario.about,
        validation=validation,
        run=run,
        equilibrium=equilibrium,
        stretches=stretches,
        distance=own["distance"].iloc[0 if scenario.time else -1 :].max() if len(own) else None,
        standard_error=_largest_error(run),
        outcomes=SideBySide(named).outcomes(),
        notes=list(dict.fromkeys(filter(None, [*notes, told.split]))),
        tables=[_routes(named), *SideBySide(named).loads(), *errors],
        checks=check_table(validation.checks),
        recipe=recipe(command, {"scenario.toml": scenario}, settings | flags),
        **story,
    )


def _story(
    named: Named, stretches: Sequence[Stretch], rounds_taken: pd.Series, folder: OutputFolder
) -> dict[str, Any]:
    """The finding, the map and the charts of a scenario without a calendar."""
    run, told = named.get("agents"), [*named.values()][-1]
    played = run if run and run.history is not None else None
    equilibria = [each.equilibrium for each in stretches if each.equilibrium]
    return {
        "finding": Finding(told),
        "agents": run and Finding(run),
        "events": _event_table(stretches, rounds_taken),
        "map": map_of_run(played, stretches) if played else map_of_results(named),
        "by_date": [],
        "exhibits": [*_charts(OVER_ROUNDS, played, equilibria, folder), _sankey(named, folder)],
    }


def _dated_story(named: Named, folder: OutputFolder) -> dict[str, Any]:
    run, shown, *_ = named.get("agents"), *named.values()
    beside = [named["equilibrium"]] if len(named) > 1 else []
    finding = CalendarFinding([*named.values()][-1])
    outcomes = [
        exhibit(
            f"outcome-{n}", partial(by_date.outcome, shown, o.id, equilibria=beside), "", folder
        )
        for n, o in enumerate(shown.scenario.outcomes[:MOST_OUTCOMES], 1)
    ]
    rounds = {name: OVER_ROUNDS[name] for name in ("convergence", "agreement")}
    played = run if run and run.history is not None else None
    return {
        "finding": finding,
        "agents": run and CalendarFinding(run),
        "events": finding.events,
        "map": map_of_calendar(shown, *beside),
        "by_date": [*_charts(BY_DATE, shown, beside, folder), *outcomes],
        "exhibits": [*_charts(rounds, played, beside, folder), _sankey(named, folder)],
    }


def _charts(
    charts: Mapping[str, Any], run: Result | None, equilibria: list[Result], folder: OutputFolder
) -> list[Exhibit]:
    return [
        exhibit(name, partial(draw, run, equilibria=equilibria), caption, folder)
        for name, (draw, caption) in charts.items()
        if run and (limited_gates(run) or not name.startswith("gate"))
    ]


def _sankey(named: Named, folder: OutputFolder) -> Exhibit:
    caption = "The agents' journeys." if "agents" in named else "The journeys of the movers."
    return exhibit("sankey", partial(figures.sankey, next(iter(named.values()))), caption, folder)


def _routes(named: Named) -> Table:
    """Agents stand beside the equilibrium only where it fixes who goes by which route."""
    *_, told = named.values()
    if (
        len(named) == 1
        or told.temperature
        or not (told.periods or interchangeable(*named.values()))
    ):
        return SideBySide(named).routes()
    routes = SideBySide({"equilibrium": told}).routes()
    why = "At equilibrium. The agents may share out the same link flows in another way."
    return routes._replace(note=f"{routes.note} {why}")


def _largest_error(run: Result | None) -> float:
    """Of the standard errors that count people."""
    if run is None or run.errors is None:
        return 0.0
    return run.errors["standard_error"][run.errors["table"].isin(["links", "locations"])].max()


def _event_table(stretches: Sequence[Stretch], rounds_taken: pd.Series) -> Table:
    shown = stretches if len(stretches) > 1 else []
    findings = [Finding(stretch.equilibrium or stretch.end) for stretch in shown]
    chains = any(each.chains for each in findings)
    columns: list[Column] = [
        ("Rounds", [f"{s.first:,}–{s.last:,}" for s in shown], str),
        ("What changes", [s.change or "the start" for s in shown], str),
        (
            "People who leave" + ", net" * chains,
            [net_movers(f.result) if chains else f.movers for f in findings],
            people,
        ),
        ("Gates that bind", [listing([g.id for g in f.binding]) or "none" for f in findings], str),
    ]
    if len(rounds_taken) == len(shown):
        columns.append(
            ("Rounds to settle", rounds_taken, lambda n: number(n) if n >= 0 else "never")
        )
    return table("Events", columns)
