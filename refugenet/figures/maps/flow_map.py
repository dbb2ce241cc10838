"""The map as a figure: of one result, or of what a policy changes."""

from __future__ import annotations

from typing import TYPE_CHECKING

import numpy as np
from matplotlib.axes import Axes

from equilibrium.errors import unknown
from equilibrium.scenario import Result, ScenarioError
from refugenet.figures.drawing.style import new_axes
from refugenet.figures.maps.content.frames import Atlas, ChangeAtlas, Frames
from refugenet.figures.maps.content.moments import Reel, over_periods, over_rounds
from refugenet.figures.maps.drawing import MapDrawing
from refugenet.figures.reading.periods import calendar_of, movers_of
from refugenet.figures.reading.timeline import Equilibria, recorded_rounds, stretches_of
from refugenet.figures.reading.words import counted, who_move

if TYPE_CHECKING:
    from equilibrium.results.comparison import Comparison

MAP_SIZE = (8.4, 5.4)


def flow_map(
    result: Result, *, klass: str | None = None, period: int | None = None, ax: Axes | None = None
) -> Axes:
    """The network: link width by flow, location size by population, and how full each gate is.

    With `klass`, flows and populations count only that class. A timed result shows one `period`,
    or else the flows of the whole calendar, and where people are at its end.
    """
    _check(result, klass, period)
    ax = ax or new_axes(MAP_SIZE, margin=0.015)
    atlas = Atlas(result)
    if period is not None:
        return _only_moment(ax, atlas, over_periods(atlas, result, None, np.array([period])), klass)
    frames = atlas.outcomes([result], klass)
    count = movers_of(result, klass)
    subtitle = f"{f'{klass}: ' if klass else ''}{who_move(count)} {_when(result)}"
    if time := result.scenario.time:
        subtitle += f", over {counted(time.periods, time.unit)}"
    MapDrawing(ax, atlas, frames, outlined=False).show(frames.take(0), subtitle)
    return ax


def change_map(
    comparison: Comparison, policy: str | None = None, *, ax: Axes | None = None
) -> Axes:
    """The places that gain and lose people against the base: by default under the first policy."""
    base, *policies = comparison.results
    policy = policies[0] if policy is None else policy
    if policy not in policies:
        raise ScenarioError(unknown("policy", policy, policies))
    ax = ax or new_axes(MAP_SIZE, margin=0.015)
    atlas = ChangeAtlas(comparison.results[base], comparison.results[policy])
    frames = atlas.outcomes([comparison.results[policy]])
    subtitle = f"People gained and lost under {policy}, against {base}"
    MapDrawing(ax, atlas, frames, outlined=False).show(frames.take(0), subtitle)
    return ax


def latest_round(run: Result, *, equilibria: Equilibria, ax: Axes) -> Axes:
    """The map as a run stands, with its equilibrium in outline."""
    atlas, stretches = Atlas(run), stretches_of(run, equilibria)
    return _only_moment(ax, atlas, over_rounds(atlas, run, stretches, recorded_rounds(run)[-1:]))


def show_moment(drawing: MapDrawing, reel: Reel, frames: Frames, index: int) -> None:
    title, detail, reference, _ = reel.moments[index]
    beside = None if reference is None else frames.take(reference)
    drawing.show(frames.take(index), f"{title}: {detail}" if detail else title, beside)


def drawing_of(ax: Axes, atlas: Atlas, reel: Reel, frames: Frames) -> MapDrawing:
    outlined = all(moment.reference is not None for moment in reel.moments)
    return MapDrawing(ax, atlas, frames, outlined=outlined)


def _only_moment(ax: Axes, atlas: Atlas, reel: Reel, klass: str | None = None) -> Axes:
    frames = reel.frames(klass)
    show_moment(drawing_of(ax, atlas, reel, frames), reel, frames, 0)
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
