"""How the time to read a scenario grows with its rows, in each form.

python benchmarks/reading.py [--links 3000]
"""

from __future__ import annotations

import argparse
import time
from pathlib import Path
from tempfile import TemporaryDirectory

from equilibrium.formulas import formula
from equilibrium.scenario import Scenario
from refugenet.loading import read_scenario, write_scenario

FORMS = ("ring.toml", "ring.xlsx", "ring", "ring_net.tntp")


def write_ring(path: Path, size: int) -> None:
    """A ring of `size` locations and as many links, no two with the same formula."""
    nodes = range(1, size + 1)
    if path.suffix == ".tntp":
        path.write_text("".join(f"{n} {n % size + 1} 900 1 {n} 0.15 4 ;\n" for n in nodes))
        trips = (f"Origin {n}\n1 : 5;\n" for n in nodes)
        path.with_name("ring_trips.tntp").write_text("".join(trips))
        return
    data = {
        "locations": [{"id": n, "population": 5, "utility": f"{1000 + n} - p"} for n in nodes],
        "links": [
            {"id": n, "from": n, "to": n % size + 1, "cost": f"{n} + 0.15*(f/900)^4"} for n in nodes
        ],
    }
    write_scenario(Scenario.from_dict(data), path)


def seconds_to_read(form: str, size: int) -> float:
    with TemporaryDirectory() as folder:
        write_ring(Path(folder, form), size)
        formula._parse_text.cache_clear()
        start = time.process_time()
        read_scenario(Path(folder, form))
        return time.process_time() - start


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--links", type=int, default=3000)
    size = parser.parse_args().links
    print(f"CPU seconds, best of 3\n{'':16}{size:>10,}{10 * size:>10,}{'ratio':>10}")
    for form in FORMS:
        small, large = (min(seconds_to_read(form, n) for _ in range(3)) for n in (size, 10 * size))
        print(f"{form:16}{small:10.2f}{large:10.2f}{large / small:10.1f}")


if __name__ == "__main__":
    main()
