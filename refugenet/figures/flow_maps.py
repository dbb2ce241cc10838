"""The map as a figure: of one result, or of what a policy changes.

The map as a GIF: over the rounds of a run, or through a calendar.
"""

from __future__ import annotations

from collections.abc import Iterator
from functools import cache
from os import PathLike

import numpy as np
from matplotlib.axes import Axes
from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.colors import to_hex
from matplotlib.figure import Figure
from matplotlib.font_manager import findfont
from matplotlib.lines import Line2D
from matplotlib.text import Text
from PIL import Image, ImageDraw, ImageFont

from equilibrium.errors import unknown
from equilibrium.results.comparison import Comparison
from equilibrium.scenario import Result, ScenarioError
from refugenet.figures.maps.drawing import MapDrawing
from refugenet.figures.maps.frames import Atlas, ChangeAtlas
from refugenet.figures.maps.moments import (
    Moment,
    Reel,
    over_periods,
    over_results,
    over_rounds,
    some_periods,
)
from refugenet.figures.saving import drawing_text
from refugenet.figures.style import FAINT, FONT, INK, MUTED, new_axes
from refugenet.views.formatting import counted, who_move
from refugenet.views.periods import calendar_of, movers_of
from refugenet.views.rounds import (
    Equilibria,
    equilibrium_of,
    recorded_rounds,
    stretches_of,
    thinned,
)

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


DPI = 92
ROUND_MS, PERIOD_MS, PAUSE_MS = 160, 550, 1800
MOST_PAUSES = 10
"""Events. Up to these, the animation marks each and lingers on it."""


def animate(
    run: Result, path: str | PathLike[str], *, equilibria: Equilibria = None, frames: int = 30
) -> None:
    """Write the map as a GIF of at most `frames` frames: over a run's rounds, or by date."""
    if frames < 2:
        raise ScenarioError(f"an animation needs at least 2 frames, not {frames}")
    atlas = Atlas(run)
    if run.scenario.time:
        reel = over_periods(atlas, run, equilibrium_of(run, equilibria), some_periods(run, frames))
        pace, pauses = PERIOD_MS, np.isin(reel.clock, reel.events)
    else:
        stretches = stretches_of(run, equilibria)
        reel = over_rounds(atlas, run, stretches, thinned(run, stretches, frames))
        stretch = np.searchsorted(reel.events, reel.clock, side="right")
        pace, pauses = ROUND_MS, np.diff(stretch, append=-1) != 0
    pauses &= len(reel.events) < MOST_PAUSES
    pauses[-1] = True
    with drawing_text():
        images = list(_images(reel))
    _write_gif(images, np.where(pauses, PAUSE_MS, pace).tolist(), path)


def _images(reel: Reel) -> Iterator[Image.Image]:
    """Text is slow to draw, so all that holds still is drawn once: a layer below, and one above."""
    canvas = FigureCanvasAgg(Figure(MAP_SIZE, dpi=DPI, facecolor="white"))
    figure = canvas.figure
    elapsed = _progress_bar(figure.add_axes((0.015, 0.01, 0.97, 0.03)), reel)
    drawing = MapDrawing(figure.add_axes((0.015, 0.05, 0.97, 0.93)), reel)
    for artist in elapsed, *drawing.moving, *drawing.names, *drawing.numbers:
        artist.set_animated(True)
    canvas.draw()
    below = canvas.copy_from_bbox(figure.bbox)
    canvas.get_renderer().clear()
    for name in drawing.names:
        figure.draw_artist(name)
    above = Image.fromarray(np.array(canvas.buffer_rgba()))
    for index, now in enumerate(reel.clock):
        drawing.show(index)
        elapsed.set_xdata([reel.clock[0], now])
        canvas.restore_region(below)
        for artist in elapsed, *drawing.moving:
            figure.draw_artist(artist)
        drawn = Image.fromarray(np.asarray(canvas.buffer_rgba()))
        image = Image.alpha_composite(drawn, above).convert("RGB")
        _write_numbers(image, drawing.numbers)
        yield image


def _write_numbers(image: Image.Image, numbers: list[Text]) -> None:
    """They change in every frame, and Pillow writes them several times as fast as matplotlib."""
    pen = ImageDraw.Draw(image, "RGBA")
    for text in filter(Text.get_text, numbers):
        x, y = text.get_transform().transform(text.get_position())
        at, words = (round(x), round(image.height - y)), text.get_text()
        pen.rectangle(pen.textbbox(at, words, _font(), "mm"), "#ffffffb3")
        pen.text(at, words, to_hex(text.get_color()), _font(), "mm")


@cache
def _font() -> ImageFont.FreeTypeFont:
    return ImageFont.truetype(findfont("DejaVu Sans"), FONT * DPI / 72)


def _progress_bar(ax: Axes, reel: Reel) -> Line2D:
    """A track from start to end with a tick at each event. Returns the line that fills it."""
    first, last = reel.clock[0], max(reel.clock[-1], reel.clock[0] + 1)
    ax.set_axis_off()
    ax.set(xlim=(first, last), ylim=(-1, 1))
    ax.plot([first, last], [0, 0], color=FAINT, linewidth=2.5)
    if len(reel.events) < MOST_PAUSES:
        ax.vlines(reel.events, -0.7, 0.7, color=INK, linewidth=1)
    return ax.plot([0, 0], [0, 0], color=MUTED, linewidth=2.5, solid_capstyle="butt")[0]


def _write_gif(images: list[Image.Image], durations: list[int], path: str | PathLike[str]) -> None:
    # One palette for all frames: colours hold still, and only what changes is stored.
    samples = np.vstack([np.asarray(image)[::2, ::2] for image in images[:: -len(images) // 4]])
    palette = Image.fromarray(samples).quantize(128, Image.Quantize.FASTOCTREE)
    # Pillow matches colours roughly, and would take one of the near whites for the background.
    colours = np.reshape(palette.getpalette() or [], (-1, 3))
    palette.putpalette(np.where(colours.min(axis=1)[:, None] > 246, 255, colours).ravel().tolist())
    first, *rest = (image.quantize(palette=palette, dither=Image.Dither.NONE) for image in images)
    first.save(path, "GIF", save_all=True, append_images=rest, duration=durations, loop=0)
