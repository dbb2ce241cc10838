"""A series: one number for each period of a calendar, with NaN for a gap."""

from __future__ import annotations

import math
from collections.abc import Collection, Iterable, Mapping, Set
from typing import Any, Self

from equilibrium.errors import quoted
from equilibrium.schema.entries import as_number

_GAPS = ("", "-", "nan", "n/a", "#n/a", "na", "<na>")


class Series(tuple[float, ...]):
    """A tuple in which a gap equals a gap, so that a scenario equals its copy.

    Tuples compare their items by identity first, so every gap is the one object `math.nan`.
    """

    __slots__ = ()

    def __new__(cls, values: Iterable[float] = ()) -> Self:
        return super().__new__(cls, (math.nan if math.isnan(each) else each for each in values))

    def __reduce__(self) -> tuple[Any, ...]:
        return type(self), (tuple(self),)


def as_series(value: Any) -> Series:
    """Convert a list of numbers, in which None, NaN and "N/A" are gaps."""
    if isinstance(value, str | bytes | Mapping | Set) or not isinstance(value, Collection):
        raise ValueError(f"expected a list with one number for each period, not {quoted(value)}")
    numbers = []
    for period, each in enumerate(value, 1):
        try:
            numbers.append(number_or_gap(each))
        except ValueError as error:
            raise ValueError(f"in period {period}, {error}") from None
    return Series(numbers)


def number_or_gap(value: Any) -> float:
    """Convert one value of a series."""
    return math.nan if is_gap(value) else as_number(value)


def is_gap(value: Any) -> bool:
    """Say whether a value stands for no number, as Python, pandas or a spreadsheet writes that."""
    return value is None or str(value).strip().lower() in _GAPS


def first_gap(values: Iterable[float]) -> int | None:
    """Return the first period that has no number, if there is one."""
    return next((period for period, each in enumerate(values, 1) if math.isnan(each)), None)
