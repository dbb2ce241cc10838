"""A plan by week against the same counts as one decision, as whole commands.

python benchmarks/weekly.py

It exits 1 if the plan with a dated closure takes over twice the time, or over 1 GB.
"""

import os
import subprocess
import sys
from statistics import median

REPEATS = 5
MOST_RATIO, MOST_BYTES = 2.0, 1e9
ONCE = "compare sudan cap_EGY=0"
CLOSURE = "compare sudan-weekly cap_EGY=0@2025-02-10"
OTHERS = {"compare sudan-weekly cap_EGY=2000@2025-02-10": 3, f"{CLOSURE} --draws 256": 1}


def cost(command: str) -> tuple[float, int]:
    """The processor's seconds and the peak bytes of one command."""
    line = [sys.executable, "-m", "refugenet", *command.split()]
    with subprocess.Popen(line, stdout=subprocess.DEVNULL, stderr=subprocess.DEVNULL) as process:
        _, status, usage = os.wait4(process.pid, 0)
    if status:
        sys.exit(f"refugenet {command} failed")
    return usage.ru_utime + usage.ru_stime, 1024 * usage.ru_maxrss


def against_once(command: str, repeats: int) -> tuple[float, int]:
    """The two take turns, so that a slow spell of the machine falls on both."""
    pairs = [(cost(command), cost(ONCE)) for _ in range(repeats)]
    ratio = median(ours[0] / once[0] for ours, once in pairs)
    seconds, peak = median(ours[0] for ours, _ in pairs), max(ours[1] for ours, _ in pairs)
    print(f"{command:56} {seconds:5.1f} s  {ratio:5.2f} × {ONCE}  {peak / 1e6:.0f} MB", flush=True)
    return ratio, peak


def main() -> None:
    cost(CLOSURE)  # This fills the cache of kernels.
    ratio, peak = against_once(CLOSURE, REPEATS)
    for command, repeats in OTHERS.items():
        against_once(command, repeats)
    sys.exit(ratio > MOST_RATIO or peak > MOST_BYTES)


if __name__ == "__main__":
    main()
