"""How many pictures a second does the dashboard show, against a release's that draws on the server?

python benchmarks/dashboard.py --release DIR [--release-python PYTHON]

Each is started as a user starts it, and played in the same Chromium. A picture counts once the
browser has painted a frame with a new round in it. The release's Python needs its dashboard extra,
and the scripts that its `.ci/dashboard-assets` fetches.
"""

import argparse
import os
import re
import shutil
import subprocess
import sys
from pathlib import Path
from typing import NamedTuple

from playwright.sync_api import Browser, expect, sync_playwright

HERE = Path(__file__).parents[1]
PATIENCE_MS = 180_000
COUNT = """async ([status, seconds]) => {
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
  return (1000 * pictures) / (performance.now() - began);
}"""


class Dashboard(NamedTuple):
    python: str
    checkout: Path
    status: str  # a selector
    play: str  # the button's name


def pictures_a_second(browser: Browser, dashboard: Dashboard, scenario: str, seconds: int) -> float:
    line = [dashboard.python, "-m", "refugenet", "dashboard", scenario, "--port=0", "--no-open"]
    env = os.environ | {"PYTHONPATH": str(dashboard.checkout)}
    with subprocess.Popen(
        line, cwd=dashboard.checkout, env=env, stdout=subprocess.PIPE, text=True
    ) as server:
        try:
            address = re.search(r"http://127\.0\.0\.1:\d+", server.stdout.readline())[0]
            page = browser.new_page(viewport={"width": 1400, "height": 1000})
            page.goto(address, timeout=PATIENCE_MS)
            status = page.locator(dashboard.status)
            expect(status).to_contain_text("Round 0", timeout=PATIENCE_MS)
            page.get_by_role("button", name=dashboard.play, exact=True).click()
            status.evaluate("element => element.scrollIntoView()")
            # The first rounds load the kernels.
            expect(status).to_contain_text(re.compile(r"Round [3-9]"), timeout=PATIENCE_MS)
            rate = page.evaluate(COUNT, [dashboard.status, seconds])
            page.close()
        finally:
            server.kill()
    return rate


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--release", type=Path, required=True, help="a checkout to compare with")
    parser.add_argument("--release-python", default=sys.executable)
    parser.add_argument("--scenario", default="two-classes")
    parser.add_argument("--seconds", type=int, default=10)
    given = parser.parse_args()
    dashboards = (
        Dashboard(sys.executable, HERE, "#agents-status", "Play"),
        Dashboard(given.release_python, given.release.resolve(), ".status", "▶"),
    )
    with sync_playwright() as driver:
        browser = driver.chromium.launch(
            executable_path=shutil.which("chromium"), args=["--disable-gpu"]
        )
        now, then = (
            pictures_a_second(browser, each, given.scenario, given.seconds) for each in dashboards
        )
    print(f"{now:.1f} pictures a second, against the release's {then:.2f}: ratio {now / then:.1f}")


if __name__ == "__main__":
    main()
