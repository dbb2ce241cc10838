"""What a draw costs against a fresh load and solve, and many draws against a plain comparison.

python benchmarks/draws.py [--large]
"""

from __future__ import annotations

import argparse
import time
from dataclasses import replace
from pathlib import Path
from tempfile import TemporaryDirectory

import numpy as np
from fit import command, print_ratios

import refugenet

DRAWS = 256
CASES = {
    "sudan": ("diverted", (0.01, 1), {"cap_EGY": 0}),
    "transit": ("asylum_limit", (1000, 3000), {"transit_limit": 400}),
}


def draw_and_fresh(example: str) -> tuple[float, float]:
    """CPU seconds for one policy in one draw, and for loading and solving at such a value."""
    name, ends, policy = CASES[example]
    with TemporaryDirectory() as folder:
        path = Path(folder, "scenario.toml")
        refugenet.write_scenario(replace(refugenet.load(example), ranges={name: ends}), path)

        def draws() -> None:
            base = refugenet.load(path)
            refugenet.compare(base, base.with_parameters(**policy), draws=DRAWS, workers=1)

        def fresh() -> None:
            for value in np.linspace(*ends, 32):
                for changes in ({}, policy):
                    refugenet.solve(refugenet.load(path, **{name: value}, **changes))

        seconds = []
        for work in (draws, fresh) * 2:  # the first two warm the kernels up
            start = time.process_time()
            work()
            seconds.append(time.process_time() - start)
    return seconds[2] / (2 * DRAWS), seconds[3] / 64


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--large", action="store_true", help="also 8,192 draws, for memory")
    counts = [64, 1024, *[8192] * parser.parse_args().large]
    print(f"{'CPU ms':24}{'a draw':>10}{'fresh':>10}{'ratio':>10}")
    for example in CASES:
        draw, fresh = draw_and_fresh(example)
        print(f"{example:24}{1000 * draw:10.2f}{1000 * fresh:10.2f}{draw / fresh:10.2f}")
    line = ("compare", "sudan", "cap_EGY=0")
    runs = {"no draws": command(*line)}
    runs |= {f"{n:,} draws": command(*line, "--draws", n, repeats=1) for n in counts}
    print("\nrefugenet", *line)
    print_ratios(runs)


if __name__ == "__main__":
    main()
