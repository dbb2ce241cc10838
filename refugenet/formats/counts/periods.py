"""When a count holds. A table says so in a column of years, or has a column for each year.

The rest of the reader only compares periods, so finer ones need no more than to be read here.
"""

from __future__ import annotations

import re
from collections.abc import Collection
from functools import lru_cache
from typing import TypeAlias

from equilibrium.errors import quoted
from refugenet.formats.text import refuse

Period: TypeAlias = int | None
"""A year, or None in a table that does not say when its counts hold."""
_YEAR = re.compile(r"(?<!\d)(?:19|20)\d\d(?!\d)")
_YEAR_ALONE = re.compile(r"(?:[XYF]|YR|[Yy]ear[ _]?)?((?:19|20)\d\d)(?:\.0)?")


@lru_cache(maxsize=1000)
def period_in(text: str) -> Period:
    """Return the year in a cell, which may hold a date or a number with grouped digits."""
    found = _YEAR.findall(re.sub(r"^([12])[,. ](\d{3})$", r"\1\2", text))
    return int(found[0]) if len(found) == 1 else None


def period_of_row(text: str) -> Period:
    """Return the year in a row's cell of years, and raise ValueError if it has none."""
    if (period := period_in(text)) is None:
        raise ValueError(f"expected a year, such as 2023, not {quoted(text)}")
    return period


def period_headed(name: str) -> Period:
    """Return the year of a column that is headed by one, as 2023 or as R's X2023."""
    return int(match[1]) if (match := _YEAR_ALONE.fullmatch(name)) else None


def chosen_period(source: str, found: Collection[Period], year: Period, since: Period) -> Period:
    """Return the year asked for, or else the latest, refusing one that is not among `found`."""
    years = sorted(each for each in found if each is not None)
    for flag, asked in (("--year", year), ("--since", since)):
        if asked is not None and not years:
            refuse(source, f"it has no column of years, so leave out {flag}")
        if asked is not None and asked not in years:
            unbroken = len(years) > 3 and years[-1] - years[0] == len(years) - 1
            offer = f"{years[0]} to {years[-1]}" if unbroken else ", ".join(map(str, years))
            refuse(source, f"{flag} {asked}: no row chosen is of that year; the years are {offer}")
    year = year or max(years, default=None)
    if since is not None and year is not None and since >= year:
        refuse(source, f"--since {since} must come before the year that is fitted, {year}")
    return year
