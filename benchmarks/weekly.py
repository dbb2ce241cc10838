"""A plan by week, and its ranges, as whole commands on one worker.

python benchmarks/weekly.py [--data ../shared --release CHECKOUT]

It exits 1 if the plan with a dated closure takes over twice the time of the same counts as one
decision, or over 1 GB, or if 256 draws take over ten times as long as none. Given a checkout of
c2e8e6d, it also does so if 64 draws of the weekly case take over a fifth of that release's time.
"""

import argparse
import os
import subprocess
import sys
from pathlib import Path
from statistics import median

ROOT = Path(__file__).resolve().parents[1]
REPEATS = 5
MOST_RATIO, MOST_BYTES, MOST_FOR_DRAWS, MOST_OF_RELEASE = 2.0, 1e9, 10.0, 0.2
ONCE = "compare sudan cap_EGY=0"
CLOSURE = "compare sudan-weekly cap_EGY=0@2025-02-10"
QUOTA = "compare sudan-weekly cap_EGY=2000@2025-02-10"


def cost(arguments: list[str], checkout: Path = ROOT) -> tuple[float, int]:
    """The processor's seconds and the peak bytes of one command."""
    line = [sys.executable, "-m", "refugenet", *arguments]
    environment, quiet = os.environ | {"PYTHONPATH": str(checkout)}, subprocess.DEVNULL
    with subprocess.Popen(line, cwd=checkout, env=environment, stdout=quiet, stderr=quiet) as run:
        _, status, usage = os.wait4(run.pid, 0)
    if status:
        sys.exit(f"refugenet {' '.join(arguments)} failed")
    return usage.ru_utime + usage.ru_stime, 1024 * usage.ru_maxrss


def against(command: str, other: str, repeats: int) -> tuple[float, int]:
    """The two take turns, so that a slow spell of the machine falls on both."""
    pairs = [(cost(command.split()), cost(other.split())) for _ in range(repeats)]
    ratio = median(ours[0] / theirs[0] for ours, theirs in pairs)
    seconds, peak = median(ours[0] for ours, _ in pairs), max(ours[1] for ours, _ in pairs)
    print(f"{command:66} {seconds:5.1f} s  {ratio:5.2f} × {other}  {peak / 1e6:.0f} MB", flush=True)
    return ratio, peak


def against_release(data: Path, release: Path) -> float:
    """The time of 64 draws of seven places over 26 weeks, as a share of the release's."""
    files = [str(data.resolve() / f"cases/slow/weekly-{name}.toml") for name in ("open", "closed")]
    times = []
    for checkout in (ROOT, release.resolve()):
        cost(["compare", *files], checkout)  # This fills the cache of kernels.
        times.append(cost(["compare", *files, "--draws", "64", "--workers", "1"], checkout)[0])
    ours, theirs = times
    print(f"64 weekly draws: {ours:.1f} s, {ours / theirs:.2f} × the release's {theirs:.1f} s")
    return ours / theirs


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--data", type=Path, default=Path("../shared"))
    parser.add_argument("--release", type=Path)
    options = parser.parse_args()
    cost(f"{CLOSURE} --draws 16 --workers 1".split())  # This fills the cache of kernels.
    ratio, peak = against(CLOSURE, ONCE, REPEATS)
    against(QUOTA, ONCE, 3)
    for_draws, _ = against(f"{CLOSURE} --draws 256 --workers 1", CLOSURE, 1)
    share = against_release(options.data, options.release) if options.release else 0.0
    is_slow = ratio > MOST_RATIO or for_draws > MOST_FOR_DRAWS or share > MOST_OF_RELEASE
    sys.exit(is_slow or peak > MOST_BYTES)


if __name__ == "__main__":
    main()
