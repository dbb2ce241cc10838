"""The map as a figure: of one result, or of what a policy changes."""

from __future__ import annotations

import numpy as np
from matplotlib.axes import Axes

from equilibrium.errors import unknown
from equilibrium.results.comparison import Comparison
from equilibrium.scenario import Result, ScenarioError
from refugenet.figures.drawing.style import new_axes
from refugenet.figures.maps.content.frames import Atlas, ChangeAtlas
from refugenet.figures.maps.content.moments import (
    Moment,
    Reel,
    over_periods,
    over_results,
    over_rounds,
)
from refugenet.figures.maps.drawing import MapDrawing
from refugenet.figures.reading.periods import calendar_of, movers_of
from refugenet.figures.reading.timeline import Equilibria, recorded_rounds, stretches_of
from refugenet.figures.reading.words import counted, who_move

MAP_SIZE = (8.4, 5.4)


def flow_map(
    result: Result, *, klass: str | None = None, period: int | None = None, ax: Axes | None = None
) -> Axes:
    """The network: link width by flow, location size by population, and how full each gate is.

    With `klass`, flows and populations count only that class. A timed result shows one `period`,
    or else the flows of the whole calendar, and where people are at its end.
    """
    _check(result, klass, period)
    atlas = Atlas(result)
    if period is not None:
        return _draw(over_periods(atlas, result, None, np.array([period])), ax, klass)
    count = movers_of(result, klass)
    subtitle = f"{f'{klass}: ' if klass else ''}{who_move(count)} {_when(result)}"
    if time := result.scenario.time:
        subtitle += f", over {counted(time.periods, time.unit)}"
    return _draw(over_results(atlas, [result], [Moment(subtitle)]), ax, klass)


def change_map(
    comparison: Comparison, policy: str | None = None, *, ax: Axes | None = None
) -> Axes:
    """The places that gain and lose people against the base: by default under the first policy."""
    base, *policies = comparison.results
    policy = policies[0] if policy is None else policy
    if policy not in policies:
        raise ScenarioError(unknown("policy", policy, policies))
    atlas = ChangeAtlas(comparison.results[base], comparison.results[policy])
    moment = Moment(f"People gained and lost under {policy}, against {base}")
    return _draw(over_results(atlas, [comparison.results[policy]], [moment]), ax)


def latest_round(run: Result, *, equilibria: Equilibria, ax: Axes) -> Axes:
    """The map as a run stands, with its equilibrium in outline."""
    stretches = stretches_of(run, equilibria)
    return _draw(over_rounds(Atlas(run), run, stretches, recorded_rounds(run)[-1:]), ax)


def _draw(reel: Reel, ax: Axes | None, klass: str | None = None) -> Axes:
    ax = ax or new_axes(MAP_SIZE, margin=0.015)
    MapDrawing(ax, reel, klass).show(0)
    return ax


def _check(result: Result, klass: str | None, period: int | None) -> None:
    scenario = result.scenario
    if klass is not None and klass not in scenario.classes:
        raise ScenarioError(unknown("class", klass, scenario.classes))
    if period is not None and period not in range(1, calendar_of(scenario).periods + 1):
        raise ScenarioError(f"periods run from 1 to {calendar_of(scenario).periods}, not {period}")


def _when(result: Result) -> str:
    if result.rounds is not None:
        return "in the simulation"
    if not result.converged:
        return "in a solution that did not converge"
    return "at equilibrium" if result.charges is None else "at the system optimum"
