"""What lets a result save and draw itself, though files and figures belong to a layer above."""

from __future__ import annotations

from dataclasses import fields
from importlib import import_module
from os import PathLike
from typing import TYPE_CHECKING, Any, Self

if TYPE_CHECKING:
    from matplotlib.axes import Axes

BACKEND = "refugenet.presentation"
"""Looked up on first use, as pandas looks up its plotting backend."""


class Presentable:
    def save(self, folder: str | PathLike[str]) -> None:
        """Write what the command's `--out` would."""
        import_module(BACKEND).save(self, folder)

    def write(self, folder: Any) -> None:
        """The same, into an output folder that is already open."""
        import_module(BACKEND).write(self, folder)

    def but(self, **changes: Any) -> Self:
        """As `dataclasses.replace`, but a table that is not yet worked out stays so."""
        return self.of(self, **changes)

    @classmethod
    def of(cls, other: Any, **changes: Any) -> Self:
        return cls(**{each.name: vars(other)[each.name] for each in fields(other)} | changes)

    def _repr_html_(self) -> str | None:
        return import_module(BACKEND).html(self)


class Plottable(Presentable):
    def plot(self, ax: Axes | None = None, **details: Any) -> Axes:
        """Draw the main figure, on `ax` if one is given."""
        return import_module(BACKEND).plot(self, ax, **details)
