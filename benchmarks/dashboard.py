"""How many pictures a second does the dashboard show, against a release's that draws on the server?

python benchmarks/dashboard.py --release DIR [--release-python PYTHON]

Each is started as a user starts it, and they play in turns in one Chromium. A picture counts once
the browser has painted a frame with a new round in it. The release's Python needs its dashboard
extra, and the scripts that its `.ci/dashboard-assets` fetches.
"""

import argparse
import os
import re
import shutil
import subprocess
import sys
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from pathlib import Path
from statistics import median
from typing import NamedTuple

from playwright.sync_api import Browser, Page, expect, sync_playwright

HERE = Path(__file__).parents[1]
PATIENCE_MS, TURNS = 180_000, 5
COUNT = """async ([status, seconds, pause]) => {
  const round = () => document.querySelector(status).textContent.match(/^Round [\\d,]+/)?.[0];
  const began = performance.now();
  let [pictures, last] = [0, round()];
  while (performance.now() - began < 1000 * seconds) {
    await new Promise(requestAnimationFrame);
    if (round() !== last) [pictures, last] = [pictures + 1, round()];
    // A run that has come to rest is played again, and the time that this takes counts.
    const play = document.getElementById("agents-play");
    if (play?.textContent === "Play") play.click();
  }
  const rate = (1000 * pictures) / (performance.now() - began);
  const buttons = [...document.querySelectorAll("button")];
  buttons.find((each) => each.textContent.trim() === pause).click();
  return rate;
}"""


class Dashboard(NamedTuple):
    python: str
    checkout: Path
    status: str  # a selector
    play: str  # the buttons' names
    pause: str


@contextmanager
def opened(browser: Browser, dashboard: Dashboard, scenario: str) -> Iterator[Page]:
    line = [dashboard.python, "-m", "refugenet", "dashboard", scenario, "--port=0", "--no-open"]
    env = os.environ | {"PYTHONPATH": str(dashboard.checkout)}
    with subprocess.Popen(
        line, cwd=dashboard.checkout, env=env, stdout=subprocess.PIPE, text=True
    ) as server:
        try:
            address = re.search(r"http://127\.0\.0\.1:\d+", server.stdout.readline())[0]
            page = browser.new_page(viewport={"width": 1400, "height": 1000})
            page.set_default_timeout(PATIENCE_MS)
            page.goto(address)
            expect(page.locator(dashboard.status)).to_contain_text("Round 0", timeout=PATIENCE_MS)
            yield page
        finally:
            server.kill()


def pictures_a_second(page: Page, dashboard: Dashboard, seconds: int) -> float:
    status = page.locator(dashboard.status)
    before = status.text_content()
    page.get_by_role("button", name=dashboard.play, exact=True).click()
    status.evaluate("element => element.scrollIntoView()")
    expect(status).not_to_have_text(before, timeout=PATIENCE_MS)
    rate = page.evaluate(COUNT, [dashboard.status, seconds, dashboard.pause])
    page.get_by_role("button", name=dashboard.play, exact=True).wait_for()
    page.wait_for_timeout(1000)  # A last picture may still be on its way.
    return rate


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--release", type=Path, required=True, help="a checkout to compare with")
    parser.add_argument("--release-python", default=sys.executable)
    parser.add_argument("--scenario", default="two-classes")
    parser.add_argument("--seconds", type=int, default=4)
    given = parser.parse_args()
    dashboards = (
        Dashboard(sys.executable, HERE, "#agents-status", "Play", "Pause"),
        Dashboard(given.release_python, given.release.resolve(), ".status", "▶", "❚❚"),
    )
    with sync_playwright() as driver, ExitStack() as stack:
        browser = driver.chromium.launch(
            executable_path=shutil.which("chromium"), args=["--disable-gpu"]
        )
        pages = {d: stack.enter_context(opened(browser, d, given.scenario)) for d in dashboards}
        _, *turns = (  # The first turn loads the kernels.
            [pictures_a_second(page, each, given.seconds) for each, page in pages.items()]
            for _ in range(1 + TURNS)
        )
    now, then = map(median, zip(*turns, strict=True))
    ratios = [ours / theirs for ours, theirs in turns]
    print(
        f"{now:.1f} pictures a second, against the release's {then:.2f}: "
        f"ratio {median(ratios):.1f} ({min(ratios):.1f} to {max(ratios):.1f})"
    )


if __name__ == "__main__":
    main()
