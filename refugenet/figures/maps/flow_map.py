"""The flow map, still and moving."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from os import PathLike

import numpy as np
from matplotlib.axes import Axes
from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from PIL import Image

from equilibrium.arrays import Ints
from equilibrium.errors import unknown
from equilibrium.scenario import Result, ScenarioError
from refugenet.figures.drawing.saving import missing_letters_allowed
from refugenet.figures.drawing.style import FAINT, INK, MUTED, new_axes
from refugenet.figures.maps.drawing import MapDrawing
from refugenet.figures.maps.frames import Atlas, joined
from refugenet.figures.reading.timeline import (
    Equilibria,
    Stretch,
    moving,
    recorded_rounds,
    stretch_numbers,
    stretches_of,
    thinned,
)
from refugenet.figures.reading.words import who_move

MAP_SIZE = (8.0, 4.6)
FRAME_MS, PAUSE_MS = 160, 1800
MOST_PAUSES = 10
"""Stretches. Up to these, the animation lingers on the end of each."""


def flow_map(result: Result, *, klass: str | None = None, ax: Axes | None = None) -> Axes:
    """The network: link width by flow, location size by population, and how full each gate is.

    With `klass`, flows and populations count only that class.
    """
    if klass is not None and klass not in result.scenario.classes:
        raise ScenarioError(unknown("class", klass, result.scenario.classes))
    ax = ax or new_axes(MAP_SIZE, margin=0.015)
    atlas = Atlas(result.scenario)
    frames = atlas.outcomes([result], klass)
    movers = moving(result.routes)
    count = movers["flow"][movers["class"] == klass].sum() if klass else result.movers
    subtitle = f"{f'{klass}: ' if klass else ''}{who_move(count)} {_when(result)}"
    MapDrawing(ax, atlas, frames, outlined=False).show(frames.take(0), subtitle)
    return ax


def _when(result: Result) -> str:
    if result.rounds is not None:
        return "in the simulation"
    if not result.converged:
        return "in a solution that did not converge"
    return "at equilibrium" if result.charges is None else "at the system optimum"


def latest_round(run: Result, *, equilibria: Equilibria, ax: Axes) -> Axes:
    """The map as a run stands, with its equilibrium in outline."""
    next(_play(ax, run, stretches_of(run, equilibria), recorded_rounds(run)[-1:]))
    return ax


def animate(
    run: Result, path: str | PathLike[str], *, equilibria: Equilibria = None, frames: int = 30
) -> None:
    """Write the map over a run's rounds as a GIF of at most `frames` frames."""
    if frames < 2:
        raise ScenarioError(f"an animation needs at least 2 frames, not {frames}")
    stretches = stretches_of(run, equilibria)
    rounds = thinned(run, stretches, frames)
    canvas = FigureCanvasAgg(Figure(MAP_SIZE, dpi=100, facecolor="white"))
    elapsed = _progress_bar(canvas.figure.add_axes((0.015, 0.01, 0.97, 0.03)), stretches)
    images = []
    for round_ in _play(canvas.figure.add_axes((0.015, 0.05, 0.97, 0.93)), run, stretches, rounds):
        elapsed.set_xdata([0, round_])
        with missing_letters_allowed():
            canvas.draw()
        images.append(Image.fromarray(np.array(canvas.buffer_rgba())).convert("RGB"))
    pauses = np.diff(stretch_numbers(stretches, rounds), append=-1) != 0
    if len(stretches) > MOST_PAUSES:
        pauses[:-1] = False
    _write_gif(images, np.where(pauses, PAUSE_MS, FRAME_MS).tolist(), path)


def _progress_bar(ax: Axes, stretches: Sequence[Stretch]) -> Line2D:
    """A track over all rounds with a tick at each event. Returns the line that fills it."""
    last = max(stretches[-1].last, 1)
    ax.set_axis_off()
    ax.set(xlim=(0, last), ylim=(-1, 1))
    ax.plot([0, last], [0, 0], color=FAINT, linewidth=2.5)
    if len(stretches) <= MOST_PAUSES:
        ax.vlines([each.first for each in stretches[1:]], -0.7, 0.7, color=INK, linewidth=1)
    return ax.plot([0, 0], [0, 0], color=MUTED, linewidth=2.5, solid_capstyle="butt")[0]


def _play(ax: Axes, run: Result, stretches: Sequence[Stretch], rounds: Ints) -> Iterator[int]:
    """Show each round in turn, and yield it."""
    atlas = Atlas(run.scenario)
    played = atlas.rounds(run, rounds)
    numbers = stretch_numbers(stretches, rounds)
    shown, goal_of = np.unique(numbers, return_inverse=True)
    targets = [each for number in shown if (each := stretches[number].equilibrium)]
    goals = atlas.outcomes(targets).take(goal_of) if len(targets) == len(shown) else None
    drawing = MapDrawing(ax, atlas, joined([played, goals or played]), outlined=bool(goals))
    for index, number in enumerate(numbers):
        event = stretches[number].change
        subtitle = f"Round {rounds[index]:,}" + (f", after {event}" if event else "")
        drawing.show(played.take(index), subtitle, goals.take(index) if goals else None)
        yield int(rounds[index])


def _write_gif(images: list[Image.Image], durations: list[int], path: str | PathLike[str]) -> None:
    # One palette for all frames: colours hold still, and only what changes is stored.
    samples = np.vstack([np.asarray(images[i]) for i in (0, len(images) // 2, -1)])
    palette = Image.fromarray(samples).quantize(96, Image.Quantize.MAXCOVERAGE, kmeans=2)
    # Pillow matches colours roughly, and would take one of the near whites for the background.
    colours = np.reshape(palette.getpalette() or [], (-1, 3))
    palette.putpalette(np.where(colours.min(axis=1)[:, None] > 242, 255, colours).ravel().tolist())
    first, *rest = (image.quantize(palette=palette, dither=Image.Dither.NONE) for image in images)
    first.save(path, "GIF", save_all=True, append_images=rest, duration=durations, loop=0)
