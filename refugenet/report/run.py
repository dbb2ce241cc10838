"""The report of a run, or of a validation."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from functools import partial
from typing import TYPE_CHECKING

import pandas as pd

from equilibrium.scenario import Result
from refugenet import figures
from refugenet.figures.by_date import inflow
from refugenet.output.folder import OutputFolder
from refugenet.report.bands import bands_of
from refugenet.report.events import reaction_table
from refugenet.report.finding import CalendarFinding, StaticFinding
from refugenet.report.map_data import map_of_calendar, map_of_results, map_of_run
from refugenet.report.observed import count_table, counted_exhibits, uncounted_exhibits
from refugenet.report.opening import result_opening
from refugenet.report.page import Exhibit, exhibit, write_figure, write_page
from refugenet.report.recipe import recipe
from refugenet.report.tables import Column, PageTable, SideBySide, check_table, error_table, table
from refugenet.views.accuracy import largest_error
from refugenet.views.formatting import listing, number, people
from refugenet.views.observed import error_sentence
from refugenet.views.places import has_counted_inflow
from refugenet.views.rounds import RunStretch, limited_gates, stretches_of
from refugenet.views.uniqueness import interchangeable, net_movers

if TYPE_CHECKING:
    from validation.verdict import Validation

# These give each figure's caption, by the figure's name in `figures`.
OVER_ROUNDS = {
    "link_flows": "The busiest links, with all classes together.",
    "route_flows": "The busiest routes. Those that overlap can share out the same link flows in "
    "many ways, and then have no one equilibrium to mark.",
    "populations": "Orange locations end with fewer people, and blue ones with more.",
    "gate_load": "A gate is full where its line meets its limit.",
    "gate_price": "The wait that a gate posts. At equilibrium it is what one more place would be "
    "worth.",
}
BY_DATE = {
    "arrivals": "Everyone whose journey ends at a place in that period. Where one person may stop "
    "as another goes on, there may be no one equilibrium to mark.",
    "whereabouts": "Those who wait will leave later. The stranded were caught by a surprise where "
    "they cannot settle.",
    "populations": "Everyone who spends that period there.",
    "link_flows": OVER_ROUNDS["link_flows"],
    "gate_load": "A limit is on each period, or on the total so far.",
    "gate_price": "What passing in that period costs in waiting.",
}
OF_ANY_RUN = {
    "convergence": "The gap is what people could still gain by choosing again, as a share of all "
    "journey costs. People are whole, so it stays above zero, and high where one person changes a "
    "cost by much.",
    "agreement": "On the dashed line, agents and equilibrium agree.",
}
HEARD = (
    "People know only the routes that they have heard of, and nobody forgets one. Word of a route "
    "spreads fast once somebody takes it. Until it reaches them, people go without what it offers."
)

Named = Mapping[str, Result]
"""Results by the names "agents" and "equilibrium": one of them, or both in that order."""


def write_run(validation: Validation, folder: OutputFolder, *, maps: bool = True) -> None:
    """Write report.html, its figures as PNG and, with `maps`, the files of `write_maps`."""
    _write(validation, folder, "run", {})
    if maps:
        write_maps(validation, folder)


def write_maps(validation: Validation, folder: OutputFolder) -> None:
    """Write flow-map.png and animation.gif, which the page does not need."""
    _write_flow_map(validation, folder)
    for run in validation.runs[:1]:
        if run.periods or run.history is not None:
            figures.animate(run, folder.path("animation.gif"), equilibria=validation.equilibria)


def write_validation(validation: Validation, folder: OutputFolder) -> None:
    """Write report.html and its figures as PNG. They show the first seed; the checks cover all."""
    _write(validation, folder, "validate", {"seeds": len(validation.runs) or None})
    _write_flow_map(validation, folder)


def _results(validation: Validation) -> tuple[Named, list[RunStretch]]:
    """Return the first run and the equilibrium that goes with its end, and that run's stretches."""
    run = validation.runs[0] if validation.runs else None
    stretches = stretches_of(run, validation.equilibria) if run and not run.scenario.time else []
    equilibrium = stretches[-1].equilibrium if stretches else [None, *validation.equilibria][-1]
    return {name: r for name, r in [("agents", run), ("equilibrium", equilibrium)] if r}, stretches


def _write_flow_map(validation: Validation, folder: OutputFolder) -> None:
    *_, described = _results(validation)[0].values()
    write_figure(folder, "flow-map", figures.flow_map, described)


def _write(validation: Validation, folder: OutputFolder, command: str, flags: dict) -> None:
    """Write the page of a run or a validation. `command` and `flags` go into its recipe."""
    named, stretches = _results(validation)
    scenario, run, equilibrium = validation.scenario, named.get("agents"), named.get("equilibrium")
    shown, *beside = named.values()
    described = equilibrium or shown
    notes = [*validation.notes, *(note for result in named.values() for note in result.notes)]
    settings = dict(run.settings) if run else {"temperature": described.temperature}
    own = validation.stretches[validation.stretches["seed"] == settings.get("seed")]
    played = run if run and run.history is not None else None
    finding: type[StaticFinding | CalendarFinding]
    if scenario.time:
        marked, charts = beside, OF_ANY_RUN
        finding = CalendarFinding
        events, by_date = CalendarFinding(described).events, _by_date(shown, marked, folder)
        page_map = map_of_calendar(shown, *marked)
    else:
        marked = [each.equilibrium for each in stretches if each.equilibrium]
        finding, charts = StaticFinding, OVER_ROUNDS | OF_ANY_RUN
        events, by_date = _event_table(stretches, own["rounds_taken"]), []
        page_map = map_of_run(played, stretches) if played else map_of_results(named)
    exhibits = _charts(charts, played, marked, folder) if played else []
    if played and played.history and "heard" in played.history.routes:
        exhibits.insert(0, exhibit(folder, "knowledge", figures.knowledge, played, caption=HEARD))
    caption = f"{'The agents' if run else 'Those'} who move, from home to where each ends."
    exhibits.append(exhibit(folder, "sankey", figures.sankey, shown, caption=caption))
    tables = SideBySide(named)
    write_page(
        folder,
        "run",
        title=scenario.name,
        about=scenario.about,
        validation=validation,
        run=run,
        equilibrium=equilibrium,
        stretches=stretches,
        finding=finding(described),
        agents=run and finding(run),
        events=events,
        reactions=reaction_table(named, "Result"),
        bands=bands_of({"": described}, folder),
        map=page_map,
        by_date=by_date,
        exhibits=exhibits,
        distance=largest_error(validation),
        standard_error=_largest_standard_error(run),
        first=result_opening(described),
        outcomes=tables.outcomes(),
        error=error_sentence(named),
        counts=count_table(named),
        counted=counted_exhibits(named, folder),
        notes=list(dict.fromkeys(filter(None, [*notes, described.split]))),
        tables=[*_routes(named, command), *tables.loads(), *([error_table(run)] if run else [])],
        checks=check_table(validation.checks),
        recipe=recipe(command, {"scenario.toml": scenario}, settings | flags),
    )


def _charts(
    captions: Mapping[str, str], result: Result, equilibria: list[Result], folder: OutputFolder
) -> list[Exhibit]:
    """Draw each figure that `captions` names, but those of gates only if a gate has a limit."""
    exhibits = []
    for name, caption in captions.items():
        if limited_gates(result) or not name.startswith("gate"):
            draw = partial(getattr(figures, name), equilibria=equilibria)
            exhibits.append(exhibit(folder, name.replace("_", "-"), draw, result, caption=caption))
    return exhibits


def _by_date(result: Result, equilibria: list[Result], folder: OutputFolder) -> list[Exhibit]:
    """Draw the charts by date, and those of the outcomes that have no counts."""
    charts = _charts(BY_DATE, result, equilibria, folder)
    if has_counted_inflow(result):
        caption = "Everyone who appears at a place in that period. The scenario gives these."
        charts.insert(0, exhibit(folder, "inflow", inflow, result, equilibria, caption=caption))
    return charts + uncounted_exhibits(result, equilibria, folder)


def _routes(named: Named, command: str) -> list[PageTable]:
    """Tabulate routes, with the agents beside the equilibrium only if its flows are unique."""
    *_, described = named.values()
    is_fixed = len(named) == 1 or described.temperature
    if is_fixed or not (described.periods or interchangeable(*named.values())):
        return [SideBySide(named).routes()]
    agents, solved = (SideBySide({name: result}).routes() for name, result in named.items())
    stored = f"{agents.title.lower()}.csv holds the agents' too." * (command == "run")
    why = "The agents may share out the same link flows in another way."
    return [
        agents._replace(title=f"{agents.title} of the agents", note=f"{agents.note} {stored}"),
        solved._replace(title=f"{solved.title} at equilibrium", note=f"{solved.note} {why}"),
    ]


def _largest_standard_error(run: Result | None) -> float:
    """Return the largest standard error of a link flow or a population."""
    if run is None or run.errors is None:
        return 0.0
    return run.errors["standard_error"][run.errors["table"].isin(["links", "locations"])].max()


def _event_table(stretches: Sequence[RunStretch], taken: pd.Series) -> PageTable:
    """Tabulate a run's stretches, given the rounds that each has `taken` to settle."""
    shown = stretches if len(stretches) > 1 else []
    findings = [StaticFinding(stretch.equilibrium or stretch.end) for stretch in shown]
    chains = any(each.chains for each in findings)
    movers = [net_movers(each.result) if chains else each.movers for each in findings]
    columns: list[Column] = [
        ("Rounds", [f"{s.first:,}–{s.last:,}" for s in shown], str),
        ("What changes", [s.change or "the start" for s in shown], str),
        ("People who leave" + ", net" * chains, movers, people),
        (
            "Gates that keep people out",
            [listing([g.name for g in f.binding]) or "none" for f in findings],
            str,
        ),
    ]
    if len(taken) == len(shown):
        columns.append(("Rounds to settle", taken, lambda n: number(n) if n >= 0 else "never"))
    return table("Events", columns)
