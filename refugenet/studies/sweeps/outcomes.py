"""The table that a sweep ends in."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from typing import TYPE_CHECKING, Any

import pandas as pd

from equilibrium.network.scenario import Scenario
from equilibrium.results.draws import Draws
from equilibrium.results.presentable import Plottable
from equilibrium.results.result import records
from refugenet.studies.store import Done
from refugenet.studies.sweeps.jobs import Job

if TYPE_CHECKING:
    from matplotlib.axes import Axes

FORMAT = 1
MEASURED = ["measure", "id", "value"]
OWN_COLUMNS = ("source", "seed", "error", *MEASURED)
FILES = ("sweep.csv", "sweep.json", "report.html")


@dataclass(frozen=True, kw_only=True, eq=False, repr=False)
class Sweep(Plottable):
    """Outcomes against policy.

    `table` has a column for each of `varied`, then source ("equilibrium", which has no seed, or
    "agents"), seed, measure, id and value. `failures` has an error in place of the last three, for
    each run that raised one and each solve that did not converge.

    `notes` are what was warned of, and `remarks` what else its reader should know, such as whether
    it shows the state before or after the `events`.
    """

    scenario: Scenario
    varied: tuple[str, ...]
    table: pd.DataFrame
    failures: pd.DataFrame
    settings: Mapping[str, Any]
    notes: tuple[str, ...] = ()
    remarks: tuple[str, ...] = ()
    events: str | None = None
    draws: Draws | None = None

    def plot(
        self, ax: Axes | None = None, *, measure: str = "movers", id: str | None = None, **more: Any
    ) -> Axes:
        """A measure against policy: the equilibrium as a line, and the agents as a band."""
        return super().plot(ax, measure=measure, id=id, **more)

    def to_dict(self) -> dict[str, Any]:
        return self._description() | {"table": _records(self.table)}

    def write(self, folder: Any) -> None:
        folder.write_table("sweep.csv", self.table)
        folder.write_json("sweep.json", self._description())
        for name, table in (self.draws.tables() if self.draws else {}).items():
            folder.write_table(f"{name}.csv", table)
        super().write(folder)

    def _description(self) -> dict[str, Any]:
        return {
            "format": FORMAT,
            "scenario": self.scenario.name,
            "varied": list(self.varied),
            "settings": dict(self.settings),
            "notes": list(self.notes),
            "remarks": list(self.remarks),
            "events": self.events,
            "failures": _records(self.failures),
            **(self.draws.to_dict() if self.draws else {}),
        }

    def __repr__(self) -> str:
        varied = ", ".join(self.varied)
        return f"<Sweep of {self.scenario.name!r} over {varied}: {len(self.failures)} runs failed>"


def tabulate(
    scenario: Scenario,
    jobs: Sequence[Job],
    outcomes: Mapping[Job, Done],
    settings: Mapping[str, Any],
) -> Sweep:
    """Rows come in the order of the `jobs`, whichever finished first."""
    names = [name for name, _ in jobs[0].policy]
    varied = [f"{name} (parameter)" if name in OWN_COLUMNS else name for name in names]
    keys = pd.DataFrame([dict(job.policy).values() for job in jobs], columns=varied).assign(
        source=["equilibrium" if job.seed is None else "agents" for job in jobs],
        seed=pd.array([job.seed for job in jobs], "Int64"),
    )
    done = [outcomes[job] for job in jobs]
    rows = pd.DataFrame([row for outcome in done for row in outcome.rows], columns=MEASURED)
    repeated = keys.loc[keys.index.repeat([len(outcome.rows) for outcome in done])]
    failures = keys.assign(error=[outcome.error for outcome in done])
    notes = [note for outcome in done for note in outcome.notes]
    table = repeated.reset_index(drop=True).join(rows.astype({"value": float}))
    settled = table["value"][(table["source"] == "agents") & (table["measure"] == "converged")]
    if not settled.all():
        notes.append(
            f"In {(settled == 0).sum():,} of {len(settled):,} runs the agents had not settled by "
            "the last round. The measure 'converged' is 0 for those."
        )
    return Sweep(
        scenario=scenario,
        varied=tuple(varied),
        table=table,
        failures=failures[failures["error"] != ""].reset_index(drop=True),
        settings=settings,
        notes=tuple(dict.fromkeys(notes)),
    )


def with_draws(sweep: Sweep, draws: Draws, jobs: Sequence[Job]) -> Sweep:
    """Their `ranges` gain a column for each varied parameter, which is blank for the base."""
    policies = {job.name: [value for _, value in job.policy] for job in jobs}
    names = [f"{name} (parameter)" if name in draws.ranges else name for name in sweep.varied]
    values = pd.DataFrame.from_dict(policies, orient="index", columns=names)
    return sweep.but(draws=replace(draws, ranges=draws.ranges.join(values, on="policy")))


def _records(table: pd.DataFrame) -> list[dict[str, Any]]:
    return records(table.assign(seed=table["seed"].to_numpy(object, na_value=None)))
