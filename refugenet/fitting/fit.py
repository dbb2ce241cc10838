"""An exact fit makes a scenario whose equilibrium is a table of counts.

`fit_counts` makes one from counts alone, and `own_network.py` from a network of the user's. Either
way, the scenario's `about` says what was taken, what was left out, and what the fit does not show.
"""

from __future__ import annotations

from typing import Any, NamedTuple

import pandas as pd

from equilibrium.scenario.scenario import Scenario
from equilibrium.schema.entries import Time
from refugenet.fitting.account import COUNTS_CAVEATS, account, plural, title
from refugenet.fitting.baselines import baselines_of
from refugenet.fitting.host_choice import HostChoice
from refugenet.fitting.pace import PacedChoice, days_counted
from refugenet.formats.counts.countries import country_label
from refugenet.formats.counts.selection import counts_by_country
from refugenet.formats.counts.table import CountTable, Selection, Taken

FORMAT = 1


def fit_counts(table: CountTable, selection: Selection, time: Time | None = None) -> Fit:
    """Build a scenario from the selected counts alone, with a class for each origin.

    With a calendar, people go on leaving at the counted pace.
    """
    taken = counts_by_country(table, selection)
    paced = PacedChoice(taken, time, days_counted(table, taken)) if time else None
    choice = paced or HostChoice(taken)
    origins = ", ".join(map(country_label, choice.by_origin))
    origins = origins if len(choice.by_origin) <= 3 else plural(len(choice.by_origin), "origin")
    lines = account(table, taken, f"from {origins} in {plural(len(choice.by_host), 'host')}")
    if paced:
        lines.append(paced.account())
    words = {"name": title(origins, taken), "about": "\n".join([*lines, *COUNTS_CAVEATS])}
    return Fit(
        Scenario.from_dict(words | choice.tables() | {"baselines": baselines_of(taken)}), taken
    )


class Fit(NamedTuple):
    """A fitted `scenario`, whose `about` is the summary, and the counts that it meets."""

    scenario: Scenario
    taken: Taken

    @property
    def counts(self) -> pd.DataFrame:
        """The table of counts, largest first. A count of everyone at its host has no class."""
        rows = [(host, klass, people) for (klass, host), people in self.taken.counts.items()]
        rows.sort(key=lambda row: (-row[2], row[0], row[1] or ""))
        return pd.DataFrame(rows, columns=["host", "class", "count"], dtype=object).astype(
            {"count": float}
        )

    def to_dict(self) -> dict[str, Any]:
        """Return the summary that `refugenet fit --json` prints."""
        taken = self.taken
        return {
            "format": FORMAT,
            "scenario": self.scenario.name,
            "year": taken.year,
            "since": taken.since,
            "measure": taken.measure,
            "span": taken.span,
            "days": taken.days,
            "columns": taken.columns,
            "people": sum(taken.counts.values()),
            "left_out": [{"why": why, "people": n} for why, n in taken.left_out.items()],
            "roles": [role._asdict() for role in taken.roles],
            "withheld": taken.withheld,
            "summary": (self.scenario.about or "").splitlines(),
            "counts": self.counts.to_dict("records"),
        }
