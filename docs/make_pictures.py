"""Remake the pictures in docs/images from the shipped examples: `make pictures`."""

from collections.abc import Sequence
from functools import partial
from pathlib import Path

from matplotlib.axes import Axes
from matplotlib.figure import Figure
from PIL import Image

import refugenet
from refugenet import figures

IMAGES = Path(__file__).with_name("images")
PANEL = 5.4, 3.9
"""Inches."""


def sheet(name: str, panels: Sequence[partial[Axes]]) -> None:
    """Figures two abreast in one PNG, with few enough colours to keep the repository light."""
    rows = len(panels) // 2
    figure = Figure((2 * PANEL[0], rows * PANEL[1]), dpi=130)
    figure.set_layout_engine("constrained", w_pad=0.12, h_pad=0.1)
    for draw, part in zip(panels, figure.subfigures(rows, 2, wspace=0.03).flat, strict=True):
        fills_its_panel = draw.func is figures.flow_map
        draw(ax=part.add_axes((0.02, 0.02, 0.96, 0.955)) if fills_its_panel else part.add_subplot())
    path = IMAGES / name
    figure.savefig(path)
    with Image.open(path) as image:
        light = image.convert("RGB").quantize(200, Image.Quantize.MAXCOVERAGE, kmeans=2)
    light.save(path, optimize=True)


def main() -> None:
    IMAGES.mkdir(exist_ok=True)
    crisis = refugenet.simulate("border-closes")
    figures.animate(crisis, IMAGES / "animation.gif", frames=64)

    run = refugenet.simulate("two-classes")
    overview = figures.flow_map, figures.link_flows, figures.gate_price, figures.convergence
    sheet("overview.png", [partial(draw, run) for draw in overview])

    quotas = {f"A quota of {n}": refugenet.load("two-countries-quota", quota=n) for n in (75, 25)}
    comparison = refugenet.compare({"No quota": "two-countries"} | quotas)
    gallery = [
        partial(figures.populations, crisis),
        partial(figures.gate_load, crisis),
        partial(figures.sankey, run),
        partial(figures.winners_and_losers, comparison),
    ]
    sheet("gallery.png", gallery)


if __name__ == "__main__":
    main()
