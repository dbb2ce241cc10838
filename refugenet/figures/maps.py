"""The flow map, still and moving."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from os import PathLike

import numpy as np
from matplotlib.axes import Axes
from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.figure import Figure
from PIL import Image

from equilibrium.scenario import Result, ScenarioError
from equilibrium.scenario.compiled import Ints
from equilibrium.scenario.errors import unknown
from refugenet.figures.frames import Atlas, joined
from refugenet.figures.map_drawing import MapDrawing
from refugenet.figures.saving import missing_letters_allowed
from refugenet.figures.style import new_axes, people
from refugenet.figures.timeline import (
    Equilibria,
    Stretch,
    moving,
    recorded_rounds,
    stretch_numbers,
    stretches_of,
    thinned,
)

MAP_SIZE = (8.0, 4.6)
FRAME_MS, PAUSE_MS = 160, 1800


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
    count = people(movers["flow"][movers["class"] == klass].sum() if klass else result.movers)
    subtitle = f"{klass}: {count} people move" if klass else f"{count} people move"
    MapDrawing(ax, atlas, frames, outlined=False).show(frames.take(0), subtitle)
    return ax


def latest_round(run: Result, *, equilibria: Equilibria, ax: Axes) -> Axes:
    """The map as a run stands, with its equilibrium in outline."""
    next(_play(ax, run, stretches_of(run, equilibria), recorded_rounds(run)[-1:]))
    return ax


def animate(
    run: Result, path: str | PathLike[str], *, equilibria: Equilibria = None, frames: int = 30
) -> None:
    """Write the map over a run's rounds as a GIF of about `frames` frames."""
    recorded, stretches = recorded_rounds(run), stretches_of(run, equilibria)
    rounds = thinned(recorded, stretches, frames)
    canvas = FigureCanvasAgg(Figure(MAP_SIZE, dpi=100, facecolor="white"))
    images = []
    for _ in _play(canvas.figure.add_axes((0.015, 0.025, 0.97, 0.95)), run, stretches, rounds):
        with missing_letters_allowed():
            canvas.draw()
        images.append(Image.fromarray(np.array(canvas.buffer_rgba())).convert("RGB"))
    ends_a_stretch = np.diff(stretch_numbers(stretches, rounds), append=-1)
    _write_gif(images, np.where(ends_a_stretch, PAUSE_MS, FRAME_MS).tolist(), path)


def _play(ax: Axes, run: Result, stretches: Sequence[Stretch], rounds: Ints) -> Iterator[int]:
    """Show each round in turn, and yield it."""
    atlas = Atlas(run.scenario)
    played = atlas.rounds(run, rounds)
    targets = [stretch.equilibrium for stretch in stretches if stretch.equilibrium]
    goals = atlas.outcomes(targets) if len(targets) == len(stretches) else None
    drawing = MapDrawing(ax, atlas, joined([played, goals or played]), outlined=bool(goals))
    for index, number in enumerate(stretch_numbers(stretches, rounds)):
        event = stretches[number].change
        subtitle = f"Round {rounds[index]:,}" + (f", after {event}" if event else "")
        drawing.show(played.take(index), subtitle, goals.take(number) if goals else None)
        yield int(rounds[index])


def _write_gif(images: list[Image.Image], durations: list[int], path: str | PathLike[str]) -> None:
    # One palette for all frames: colours hold still, and only what changes is stored.
    samples = np.vstack([images[0], images[len(images) // 2], images[-1]])
    palette = Image.fromarray(samples).quantize(96, Image.Quantize.MAXCOVERAGE, kmeans=2)
    first, *rest = (image.quantize(palette=palette, dither=Image.Dither.NONE) for image in images)
    first.save(path, "GIF", save_all=True, append_images=rest, duration=durations, loop=0)
