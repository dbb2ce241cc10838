"""The map as a GIF, over the rounds of a run or through a calendar."""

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

from equilibrium.scenario import Result, ScenarioError
from refugenet.figures.flow_maps import MAP_SIZE
from refugenet.figures.maps.drawing import MapDrawing
from refugenet.figures.maps.frames import MapNetwork
from refugenet.figures.maps.moments import (
    MapSequence,
    over_periods,
    over_rounds,
    some_periods,
)
from refugenet.figures.saving import drawing_text
from refugenet.figures.style import FAINT, FONT, INK, MUTED
from refugenet.views.rounds import (
    Equilibria,
    equilibrium_of,
    stretches_of,
    thinned,
)

DPI = 92
ROUND_MS, PERIOD_MS, PAUSE_MS = 160, 550, 1800
MOST_PAUSES = 10
"""With fewer events than this, the animation marks each and pauses on it."""


def animate(
    run: Result, path: str | PathLike[str], *, equilibria: Equilibria = None, frames: int = 30
) -> None:
    """Write the map as an animated GIF, over a run's rounds or a calendar's periods.

    Parameters
    ----------
    run : Result
        A result of `simulate`. With a calendar it may also be a result of `solve`.
    path : str or path-like
        The file to write.
    equilibria : Result or sequence of Result, optional
        The equilibrium to mark beside a run's agents, or one for each stretch between events, or
        `()` to mark none. By default it is solved for.
    frames : int, default 30
        The largest number of frames. A longer run or calendar is thinned to fit.

    Raises
    ------
    ScenarioError
        If `frames` is below 2, or the result has neither a calendar nor a run's history.

    Examples
    --------
    >>> import refugenet
    >>> run = refugenet.simulate("two-countries-quota")
    >>> refugenet.figures.animate(run, "run.gif", frames=3)
    """
    if frames < 2:
        raise ScenarioError(f"an animation needs at least 2 frames, not {frames}")
    network = MapNetwork(run)
    if run.scenario.time:
        sequence = over_periods(
            network, run, equilibrium_of(run, equilibria), some_periods(run, frames)
        )
        pace, pauses = PERIOD_MS, np.isin(sequence.clock, sequence.events)
    else:
        stretches = stretches_of(run, equilibria)
        sequence = over_rounds(network, run, stretches, thinned(run, stretches, frames))
        stretch = np.searchsorted(sequence.events, sequence.clock, side="right")
        pace, pauses = ROUND_MS, np.diff(stretch, append=-1) != 0
    pauses &= len(sequence.events) < MOST_PAUSES
    pauses[-1] = True
    with drawing_text():
        images = list(_images(sequence))
    _write_gif(images, np.where(pauses, PAUSE_MS, pace).tolist(), path)


def _images(sequence: MapSequence) -> Iterator[Image.Image]:
    """Yield an image for each moment.

    Text is slow to draw, so whatever holds still is drawn once, as a layer below the moving parts
    and a layer above them.
    """
    canvas = FigureCanvasAgg(Figure(MAP_SIZE, dpi=DPI, facecolor="white"))
    figure = canvas.figure
    elapsed = _progress_bar(figure.add_axes((0.015, 0.01, 0.97, 0.03)), sequence)
    drawing = MapDrawing(figure.add_axes((0.015, 0.05, 0.97, 0.93)), sequence)
    for artist in elapsed, *drawing.moving, *drawing.names, *drawing.numbers:
        artist.set_animated(True)
    canvas.draw()
    below = canvas.copy_from_bbox(figure.bbox)
    canvas.get_renderer().clear()
    for name in drawing.names:
        figure.draw_artist(name)
    above = Image.fromarray(np.array(canvas.buffer_rgba()))
    for index, now in enumerate(sequence.clock):
        drawing.show(index)
        elapsed.set_xdata([sequence.clock[0], now])
        canvas.restore_region(below)
        for artist in elapsed, *drawing.moving:
            figure.draw_artist(artist)
        drawn = Image.fromarray(np.asarray(canvas.buffer_rgba()))
        image = Image.alpha_composite(drawn, above).convert("RGB")
        _write_numbers(image, drawing.numbers)
        yield image


def _write_numbers(image: Image.Image, numbers: list[Text]) -> None:
    """Write the labels' numbers with Pillow, which is several times as fast as matplotlib."""
    pen = ImageDraw.Draw(image, "RGBA")
    for text in filter(Text.get_text, numbers):
        x, y = text.get_transform().transform(text.get_position())
        at, words = (round(x), round(image.height - y)), text.get_text()
        pen.rectangle(pen.textbbox(at, words, _font(), "mm"), "#ffffffb3")
        pen.text(at, words, to_hex(text.get_color()), _font(), "mm")


@cache
def _font() -> ImageFont.FreeTypeFont:
    return ImageFont.truetype(findfont("DejaVu Sans"), FONT * DPI / 72)


def _progress_bar(ax: Axes, sequence: MapSequence) -> Line2D:
    """Draw a track with a tick at each event, and return the line that fills it."""
    first, last = sequence.clock[0], max(sequence.clock[-1], sequence.clock[0] + 1)
    ax.set_axis_off()
    ax.set(xlim=(first, last), ylim=(-1, 1))
    ax.plot([first, last], [0, 0], color=FAINT, linewidth=2.5)
    if len(sequence.events) < MOST_PAUSES:
        ax.vlines(sequence.events, -0.7, 0.7, color=INK, linewidth=1)
    return ax.plot([0, 0], [0, 0], color=MUTED, linewidth=2.5, solid_capstyle="butt")[0]


def _write_gif(images: list[Image.Image], durations: list[int], path: str | PathLike[str]) -> None:
    # All frames share one palette, so that colours hold still and only changes are stored.
    samples = np.vstack([np.asarray(image)[::2, ::2] for image in images[:: -len(images) // 4]])
    palette = Image.fromarray(samples).quantize(128, Image.Quantize.FASTOCTREE)
    # Pillow matches colours roughly, and would take one of the near whites for the background.
    colours = np.reshape(palette.getpalette() or [], (-1, 3))
    palette.putpalette(np.where(colours.min(axis=1)[:, None] > 246, 255, colours).ravel().tolist())
    first, *rest = (image.quantize(palette=palette, dither=Image.Dither.NONE) for image in images)
    first.save(path, "GIF", save_all=True, append_images=rest, duration=durations, loop=0)
