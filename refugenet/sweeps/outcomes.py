"""What a sweep keeps of each run, and the table that it all ends in."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import pandas as pd

from equilibrium.scenario import Scenario

FORMAT = 1
COLUMNS = ["source", "seed", "measure", "id", "value"]


@dataclass(frozen=True, kw_only=True, eq=False, repr=False)
class Sweep:
    """Outcomes against policy. `table` has a column for each of `varied`, and then `COLUMNS`.

    `source` is "equilibrium" (with no seed) or "agents". `failures` has the columns of `varied`,
    `source`, `seed` and `error`, for each run that raised an error or solve that did not converge.
    """

    scenario: Scenario
    varied: tuple[str, ...]
    table: pd.DataFrame
    failures: pd.DataFrame
    settings: Mapping[str, Any]
    notes: tuple[str, ...] = ()
