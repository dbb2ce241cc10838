"""Results as users meet them: able to plot, save and show themselves in a notebook."""

from __future__ import annotations

from dataclasses import fields
from os import PathLike
from typing import TYPE_CHECKING, Any, Self

import equilibrium.results.comparison
import equilibrium.scenario
import refugenet
import validation.verdict
from refugenet.output.folder import OutputFolder
from refugenet.output.storage import save_result

if TYPE_CHECKING:
    from matplotlib.axes import Axes


class _Shown:
    @classmethod
    def of(cls, plain: Any, **changes: Any) -> Self:
        return cls(**{each.name: getattr(plain, each.name) for each in fields(plain)} | changes)

    def save(self, folder: str | PathLike[str]) -> None:
        """Write what the command's `--out` would."""
        with OutputFolder(folder) as output:
            self.write(output)

    def write(self, folder: OutputFolder) -> None:
        raise NotImplementedError


class Result(_Shown, equilibrium.scenario.Result):
    """What `solve` and `simulate` give: the tables routes, links, locations, origins and gates."""

    def plot(self, ax: Axes | None = None) -> Axes:
        """Route flows over the rounds for a simulation, and the flow map for an equilibrium."""
        return refugenet.figures.plot(self, ax=ax)

    def write(self, folder: OutputFolder) -> None:
        save_result(self, folder)

    def _repr_html_(self) -> str:
        return refugenet.report.result_html(self)


class Comparison(_Shown, equilibrium.results.comparison.Comparison):
    """What `compare` gives: tables with a column for each policy, `welfare` and its `summary`."""

    def plot(self, ax: Axes | None = None) -> Axes:
        """Who gains and who loses."""
        return refugenet.figures.winners_and_losers(self, ax=ax)

    def write(self, folder: OutputFolder) -> None:
        for table in equilibrium.results.comparison.TABLES:
            folder.write_table(f"{table}.csv", getattr(self, table))
        folder.write_json("comparison.json", self.to_dict())
        refugenet.report.write_comparison(self, folder)

    def _repr_html_(self) -> str:
        return refugenet.report.comparison_html(self)


class Validation(_Shown, validation.verdict.Validation):
    """What `validate` and `certify` give: `passed`, `checks`, and the results that were checked."""

    @classmethod
    def of(cls, plain: Any, **changes: Any) -> Self:
        shown = {key: tuple(map(Result.of, getattr(plain, key))) for key in ("equilibria", "runs")}
        return super().of(plain, **shown, **changes)

    def write(self, folder: OutputFolder) -> None:
        folder.write_json("validation.json", self.to_dict())
        refugenet.report.write_validation(self, folder)

    def _repr_html_(self) -> str:
        return refugenet.report.validation_html(self)
