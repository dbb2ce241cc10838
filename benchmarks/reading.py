"""The time to read a scenario in each form: how it grows with its rows, and against a release.

python benchmarks/reading.py [--links 1000] [--data ../shared] [--release CHECKOUT]
"""

from __future__ import annotations

import argparse
import os
import subprocess
import sys
from pathlib import Path
from tempfile import TemporaryDirectory

from processes import world

from equilibrium.scenario import Scenario
from refugenet.loading import write_scenario

FORMS = ("ring.toml", "ring.xlsx", "ring", "ring_net.tntp")
HERE = Path(__file__).parents[1]

READER = """
import sys, time, warnings, refugenet
warnings.simplefilter("ignore")
for path in sys.argv[1:]:
    start = time.process_time()
    refugenet.load(path)
    print(time.process_time() - start)
"""


def write_ring(folder: Path, form: str, size: int) -> Path:
    """A ring of `size` locations and as many links, no two with the same formula."""
    path, nodes = folder / str(size) / form, range(size + 1, 2 * size + 1)
    path.parent.mkdir(exist_ok=True)
    after = {n: n + 1 for n in nodes} | {nodes[-1]: nodes[0]}
    if path.suffix == ".tntp":
        path.write_text("".join(f"{n} {after[n]} 900 1 {n} 0.15 4 ;\n" for n in nodes))
        trips = (f"Origin {n}\n{nodes[0]} : 5;\n" for n in nodes)
        path.with_name("ring_trips.tntp").write_text("".join(trips))
        return path
    locations = [{"id": n, "population": 5, "utility": f"{1000 + n} - p"} for n in nodes]
    links = [{"id": n, "from": n, "to": after[n], "cost": f"{n} + 0.15*(f/900)^4"} for n in nodes]
    write_scenario(Scenario.from_dict({"locations": locations, "links": links}), path)
    return path


def seconds_to_read(checkout: Path, paths: list[Path]) -> list[float]:
    """CPU seconds, the best of two new processes. The first path only warms each one up."""
    command = [sys.executable, "-c", READER, *map(str, paths)]
    environment = os.environ | {"PYTHONPATH": str(checkout.resolve())}
    runs = [subprocess.check_output(command, cwd=checkout, env=environment) for _ in range(2)]
    return [min(map(float, each)) for each in zip(*map(bytes.split, runs), strict=True)][1:]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--links", type=int, default=1000)
    parser.add_argument("--data", type=Path, help="adds a large world and Chicago Sketch")
    parser.add_argument("--release", type=Path)
    given = parser.parse_args()
    sizes = (10, given.links, 10 * given.links)
    with TemporaryDirectory() as name:
        folder = Path(name)
        cases = {form: [write_ring(folder, form, size) for size in sizes] for form in FORMS}
        if given.data:
            chicago = given.data.resolve() / "data/tntp/ChicagoSketch_net.tntp"
            cases["2,000 places"] = [cases["ring.toml"][0], world(given.data, folder, 2000, 1)]
            # Only a network of its size loads the compiled search that checks it.
            cases["Chicago Sketch"] = [chicago, chicago]
        print(f"{'':16}{'CPU seconds':>12}{'× a tenth of it':>18}{'× the release':>16}")
        for case, paths in cases.items():
            *smaller, seconds = seconds_to_read(HERE, paths)
            growth = f"{seconds / smaller[0]:.1f}" if smaller else ""
            then = given.release and seconds_to_read(given.release, paths)[-1]
            ratio = f"{seconds / then:.2f}" if then else ""
            print(f"{case:16}{seconds:12.2f}{growth:>18}{ratio:>16}", flush=True)


if __name__ == "__main__":
    main()
