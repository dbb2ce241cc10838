"""The solves that `seek` takes, beside scipy's plain searches around a fresh load and solve.

A camp's people take any resettlement place on offer, so the least quotas have a closed form.

python benchmarks/seek.py
"""

from __future__ import annotations

import time
from collections.abc import Sequence
from pathlib import Path
from tempfile import TemporaryDirectory

import numpy as np
from scipy import optimize

import refugenet

PEOPLE, ROOM = 123_457, 50_000
WEIGHTS = {"qA": 83, "qB": 10, "qC": 41, "qD": 25, "qE": 62}
CASES = [(1, 200_000), (1, 10_000_000), (5, 90_000)]
"""Each case is a number of quotas, and the upper bound of each."""


def camp(quotas: Sequence[str]) -> refugenet.Scenario:
    return refugenet.Scenario(
        parameters=dict.fromkeys(quotas, 1000),
        locations=[
            {"id": "camp", "population": PEOPLE, "utility": "10 - p/1e3"},
            *({"id": f"host-{q}", "utility": "400 - p/1e3"} for q in quotas),
        ],
        links=[{"id": q, "from": "camp", "to": f"host-{q}", "cost": "1 + f/1e3"} for q in quotas],
        gates=[{"id": q, "links": [q], "limit": q} for q in quotas],
    )


def by_seek(path: Path, quotas: Sequence[str], top: float) -> tuple[Sequence[float], int]:
    least = " + ".join(f"{name}^2/{WEIGHTS[name]}" for name in quotas)
    vary = dict.fromkeys(quotas, (0, top))
    search = refugenet.seek(path, vary, [f"p[camp] <= {ROOM}"], least=least, workers=1)
    return list(search.parameters.values()), search.solves


def by_scipy(path: Path, quotas: Sequence[str], top: float) -> tuple[Sequence[float], int]:
    """Use Brent's method for one quota, and SLSQP from the middle of the bounds for several."""
    solves, weights = 0, np.array([WEIGHTS[name] for name in quotas])

    def room(values: Sequence[float]) -> float:
        nonlocal solves
        solves += 1
        scenario = refugenet.load(path, **dict(zip(quotas, map(float, values), strict=True)))
        places = refugenet.solve(scenario).locations
        return ROOM - places.loc[places["id"] == "camp", "population"].sum()

    if len(quotas) == 1:
        return [optimize.brentq(lambda x: room([x]), 0, top, rtol=1e-5)], solves
    found = optimize.minimize(
        lambda x: (x**2 / weights).sum(),
        np.full(len(quotas), top / 2),
        method="SLSQP",
        bounds=[(0, top)] * len(quotas),
        constraints={"type": "ineq", "fun": room},
    )
    return found.x, solves


def main() -> None:
    print(f"{'quotas':>6}{'up to':>12}  {'search':8}{'solves':>8}{'error':>10}{'CPU ratio':>11}")
    for count, top in CASES:
        quotas = list(WEIGHTS)[:count]
        weights = np.array([WEIGHTS[name] for name in quotas])
        exact = (PEOPLE - ROOM) * weights / weights.sum()
        with TemporaryDirectory() as folder:
            path = Path(folder, "camp.toml")
            refugenet.write_scenario(camp(quotas), path)
            by_seek(path, quotas, top)  # This warms the kernels up.
            seconds = []
            for name, search in (("scipy", by_scipy), ("seek", by_seek)):
                start = time.process_time()
                values, solves = search(path, quotas, top)
                seconds.append(time.process_time() - start)
                error, ratio = np.abs(values / exact - 1).max(), seconds[-1] / seconds[0]
                print(f"{count:6}{top:12,}  {name:8}{solves:8}{error:10.3%}{ratio:11.2f}")


if __name__ == "__main__":
    main()
