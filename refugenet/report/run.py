"""The report of a run, or of a validation."""

from __future__ import annotations

from collections.abc import Sequence
from functools import partial
from typing import TYPE_CHECKING

import pandas as pd

from equilibrium.scenario import Result
from refugenet import figures
from refugenet.figures.reading.timeline import Stretch, stretches_of
from refugenet.figures.reading.words import listing, number, people
from refugenet.output.folder import OutputFolder
from refugenet.report.parts.finding import Finding
from refugenet.report.parts.map_data import map_of_results, map_of_run
from refugenet.report.parts.page import Exhibit, exhibit, write_figure, write_page
from refugenet.report.parts.recipe import recipe
from refugenet.report.parts.tables import Column, SideBySide, Table, check_table, table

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


def write_run(validation: Validation, folder: OutputFolder) -> None:
    """Write report.html, its figures as PNG, and the map as animation.gif."""
    _write(validation, folder, "run", {})
    if validation.runs and validation.runs[0].history is not None:
        path = folder.path("animation.gif")
        figures.animate(validation.runs[0], path, equilibria=validation.equilibria)


def write_validation(validation: Validation, folder: OutputFolder) -> None:
    """Write report.html and its figures as PNG. They show the first seed; the checks cover all."""
    _write(validation, folder, "validate", {"seeds": len(validation.runs) or None})


def _write(validation: Validation, folder: OutputFolder, command: str, flags: dict) -> None:
    run = validation.runs[0] if validation.runs else None
    stretches = stretches_of(run, validation.equilibria) if run else []
    equilibrium = stretches[-1].equilibrium if run else validation.equilibria[-1]
    named = {name: r for name, r in [("agents", run), ("equilibrium", equilibrium)] if r}
    told = [*named.values()][-1]
    finding = Finding(told)
    played = run if run and run.history is not None else None
    write_figure("flow-map", partial(figures.flow_map, told), folder)
    notes = [*validation.notes, *(note for result in named.values() for note in result.notes)]
    settings = dict(run.settings) if run else {"temperature": told.temperature}
    own = validation.stretches[validation.stretches["seed"] == settings.get("seed")]
    write_page(
        folder,
        "run",
        title=validation.scenario.name,
        validation=validation,
        run=run,
        equilibrium=equilibrium,
        stretches=stretches,
        finding=finding,
        agents=run and Finding(run),
        distance=own["distance"].iloc[-1] if len(own) else None,
        events=_event_table(stretches, own["rounds_taken"]),
        notes=list(dict.fromkeys(notes)),
        map=map_of_run(played, stretches) if played else map_of_results(named),
        exhibits=_exhibits(played, told, validation.equilibria, folder),
        tables=SideBySide(named).tables(),
        checks=check_table(validation.checks),
        recipe=recipe(command, {"scenario.toml": validation.scenario}, settings | flags),
    )


def _exhibits(
    run: Result | None, told: Result, equilibria: Sequence[Result], folder: OutputFolder
) -> list[Exhibit]:
    exhibits = [
        exhibit(name, partial(draw, run, equilibria=equilibria), caption, folder)
        for name, (draw, caption) in OVER_ROUNDS.items()
        if run and (len(run.gates) or not name.startswith("gate"))
    ]
    caption = "The agents' journeys as the run ends." if run else "The journeys of the movers."
    return [*exhibits, exhibit("sankey", partial(figures.sankey, run or told), caption, folder)]


def _event_table(stretches: Sequence[Stretch], rounds_taken: pd.Series) -> Table:
    shown = stretches if len(stretches) > 1 else []
    findings = [Finding(stretch.equilibrium or stretch.end) for stretch in shown]
    columns: list[Column] = [
        ("Rounds", [f"{s.first:,}–{s.last:,}" for s in shown], str),
        ("What changes", [s.change or "the start" for s in shown], str),
        ("People who leave", [each.result.movers for each in findings], people),
        ("Gates that bind", [listing([g.id for g in f.binding]) or "none" for f in findings], str),
    ]
    if len(rounds_taken) == len(shown):
        columns.append(
            ("Rounds to settle", rounds_taken, lambda n: number(n) if n >= 0 else "never")
        )
    return table("Events", columns)
