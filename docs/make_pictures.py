"""Remake the pictures in docs/images from the shipped examples: `make pictures`."""

import re
import shutil
import subprocess
import sys
from collections.abc import Sequence
from dataclasses import replace
from functools import partial
from pathlib import Path

from matplotlib.axes import Axes
from matplotlib.figure import Figure
from PIL import Image
from playwright.sync_api import sync_playwright

import refugenet
from refugenet import figures

IMAGES = Path(__file__).with_name("images")
WIDTH = 5.6
"""Of a panel, in inches."""


def light(path: Path) -> None:
    """With few enough colours to keep the repository light."""
    with Image.open(path) as image:
        few = image.convert("RGB").quantize(200, Image.Quantize.MAXCOVERAGE, kmeans=2)
    few.save(path, optimize=True)


def sheet(name: str, panels: Sequence[partial[Axes]], height: float = 4.4) -> None:
    """Figures two abreast in one PNG."""
    rows = len(panels) // 2
    figure = Figure((2 * WIDTH, rows * height), dpi=120)
    figure.set_layout_engine("constrained", w_pad=0.12, h_pad=0.1)
    for draw, part in zip(panels, figure.subfigures(rows, 2, wspace=0.03).flat, strict=True):
        fills_its_panel = draw.func in (figures.flow_map, figures.change_map)
        draw(ax=part.add_axes((0.02, 0.02, 0.96, 0.955)) if fills_its_panel else part.add_subplot())
    figure.savefig(IMAGES / name)
    light(IMAGES / name)


def dashboard() -> None:
    """The page in Chromium, from its top to the foot of the map, with Egypt closed."""
    line = [sys.executable, "-m", "refugenet", "dashboard", "sudan", "--port=0", "--no-open"]
    with subprocess.Popen(line, stdout=subprocess.PIPE, text=True) as server:
        try:
            with sync_playwright() as driver:
                browser = driver.chromium.launch(executable_path=shutil.which("chromium"))
                page = browser.new_page(viewport={"width": 1100, "height": 1720})
                page.set_default_timeout(120_000)
                page.goto(re.search(r"http://[\d.]+:\d+", server.stdout.readline())[0])
                page.select_option("#border", label="Egypt")
                page.click("#close")
                page.wait_for_selector("#agents-map :text('closed')")
                page.click("#agents-play")
                page.wait_for_selector("#agents-status:has-text('The run is over')")
                page.screenshot(path=IMAGES / "dashboard.png")
        finally:
            server.kill()
    light(IMAGES / "dashboard.png")


def main() -> None:
    IMAGES.mkdir(exist_ok=True)
    dashboard()
    figures.animate(refugenet.simulate("balkans"), IMAGES / "balkans.gif")

    closure = refugenet.simulate("announced-closure")
    figures.animate(closure, IMAGES / "animation.gif", equilibria=())

    announced = closure.scenario
    sudden = [event.model_copy(update={"foreseen": False}) for event in announced.events]
    surprise = refugenet.simulate(replace(announced, events=sudden))
    by_date = [
        partial(figures.arrivals, closure),
        partial(figures.gate_load, closure),
        partial(figures.arrivals, surprise),
        partial(figures.whereabouts, surprise),
    ]
    sheet("by-date.png", by_date)

    policies = {"no cap": "sudan", "Egypt closed": refugenet.load("sudan", cap_EGY=0)}
    sudan = refugenet.compare(policies)
    maps = [partial(figures.flow_map, sudan.results["no cap"]), partial(figures.change_map, sudan)]
    sheet("sudan.png", maps, height=5.6)

    run = refugenet.simulate("two-classes")
    overview = figures.flow_map, figures.link_flows, figures.gate_price, figures.convergence
    sheet("overview.png", [partial(draw, run) for draw in overview])

    quotas = {f"A quota of {n}": refugenet.load("two-countries-quota", quota=n) for n in (75, 25)}
    comparison = refugenet.compare({"No quota": "two-countries"} | quotas)
    gallery = [partial(figures.sankey, run), partial(figures.winners_and_losers, comparison)]
    sheet("gallery.png", gallery, height=5.6)


if __name__ == "__main__":
    main()
