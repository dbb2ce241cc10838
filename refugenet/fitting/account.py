"""What a fit tells its reader: what was taken, what was left out, and what it does not show."""

from __future__ import annotations

from typing import Any, NamedTuple

import pandas as pd

from equilibrium.network.scenario import Scenario
from refugenet.formats.counts.table import CountTable, Taken

FORMAT = 1
OPENING = "Taken from"
CREDIT = "Counts: UNHCR, Refugee Population Statistics Database (CC BY 4.0)."
BY_CONSTRUCTION = (
    "The fit reproduces these counts by construction, which is no evidence that it predicts."
)


class Fit(NamedTuple):
    """A fitted `scenario`, whose `about` is the summary, and the counts that it meets."""

    scenario: Scenario
    taken: Taken

    @property
    def counts(self) -> pd.DataFrame:
        """Largest first. A count of everyone at its host has no class."""
        rows = [(host, klass, people) for (klass, host), people in self.taken.counts.items()]
        rows.sort(key=lambda row: (-row[2], row[0], row[1] or ""))
        return pd.DataFrame(rows, columns=["host", "class", "count"], dtype=object).astype(
            {"count": float}
        )

    def to_dict(self) -> dict[str, Any]:
        taken = self.taken
        return {
            "format": FORMAT,
            "scenario": self.scenario.name,
            "year": taken.year,
            "since": taken.since,
            "columns": taken.columns,
            "people": sum(taken.counts.values()),
            "left_out": [{"why": why, "people": n} for why, n in taken.left_out.items()],
            "summary": (self.scenario.about or "").splitlines(),
            "counts": self.counts.to_dict("records"),
        }


def account_of(table: CountTable, taken: Taken, whom: str) -> list[str]:
    """`whom` follows the number of people, as in "from Sudan in 75 hosts"."""
    when = f", in {taken.year}" if taken.year else ""
    if taken.since:
        when = f", as the rise from {taken.since} to {taken.year}"
    people, columns = sum(taken.counts.values()), " + ".join(taken.columns)
    lines = [f"{OPENING} {table.name}: {people:,.0f} people {whom}{when} ({columns})."]
    if taken.left_out:
        parts = (f"{people:,.0f} people {why}" for why, people in taken.left_out.items())
        lines.append(f"Left out: {'; '.join(parts)}.")
    if table.header.counts_residents:
        lines.append(
            "UNHCR counts residents, not arrivals. Their rise is nearer to what a closure acts "
            "on, but it also holds births, returns and late registration."
            if taken.since
            else "UNHCR counts residents, not arrivals, so a cap asks where they would have gone. "
            "--since YEAR takes the rise since then, which is nearer to what a closure acts on."
        )
    return [*lines, CREDIT] if table.header.is_unhcr else lines


def several(count: int, noun: str) -> str:
    return f"{count:,} {noun}{'' if count == 1 else 's'}"
