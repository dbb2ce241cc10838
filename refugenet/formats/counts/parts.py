"""Counts that are split over several rows, as by sex or age. Each person is counted once."""

from __future__ import annotations

import math
import re
from collections.abc import Sequence
from itertools import pairwise

from equilibrium.errors import quoted
from refugenet.formats.counts.columns import Columns, Role
from refugenet.formats.counts.countries import code_in
from refugenet.formats.counts.header import is_whole
from refugenet.formats.delimited import Row
from refugenet.formats.sheet import cell
from refugenet.formats.text import listing

_SEXES = {
    **dict.fromkeys(("f", "w", "female", "females", "woman", "women"), 0),
    **dict.fromkeys(("m", "male", "males", "man", "men"), 1),
}
_is_unstated = re.compile(r"u|x|unk|unknown|other|non.?binary|not stated|unspecified").fullmatch
_AGENCY = re.compile(r"\((EOIR|INS/DHS)\)$")
_BORDERS = ("land", "sea", "air", "inland")
Span = tuple[float, float]


def rows_that_count(rows: Sequence[Row], columns: Columns, whom: str) -> Sequence[Row]:
    """Return those of the rows about `whom` that add up to their count.

    A total is taken in place of its parts. Without one, only parts by sex, age, kind of border
    and agency of the USA are added up, as any other column may tell apart rows that count the same
    people. Otherwise it is a ValueError.
    """
    splits = columns.having(Role.SEX, Role.AGE)
    for column in [*splits, *columns.labels] if len(rows) > 1 else ():
        totals = [row for row in rows if _is_whole(cell(row, column), columns.roles[column])]
        if totals and len(totals) < len(rows):
            columns.split_by.add(column)
            rows = totals
    seen: dict[tuple[str, ...], Row] = {}
    # A row that names no source may hold the people of those that do.
    sources = [_source(row, columns) for row in rows] if len(rows) > 1 else [()] * len(rows)
    are_apart = len({len(source) for source in sources}) == 1
    for row, source in zip(rows, sources, strict=True):
        part = tuple(cell(row, column).casefold() for column in splits)
        first = seen.setdefault(part + (source if are_apart else ()), row)
        if first is not row:
            raise RepeatedCount(row, _repeated(first, row, columns, whom))
    for column in splits:
        _check_parts({cell(row, column) for row in rows}, column, columns, whom)
    return rows


class RepeatedCount(ValueError):
    """Raised for a `row` that counts people whom another has counted."""

    def __init__(self, row: Row, cause: str) -> None:
        super().__init__(cause)
        self.row = row


def _is_whole(label: str, role: Role) -> bool:
    return is_whole(label, of_sexes=role is Role.SEX)


def _source(row: Row, columns: Columns) -> tuple[str, ...]:
    """Return the agency that counted a row's people, and the kind of border that they crossed."""
    agencies = (_AGENCY.search(cell(row, column)) for column in columns.having(Role.HOST))
    borders = (cell(row, column).casefold() for column in columns.labels)
    return (*(each[0] for each in agencies if each), *(b for b in borders if b in _BORDERS))


def _repeated(first: Row, row: Row, columns: Columns, whom: str) -> str:
    differences = [
        f"{quoted(columns.header.names[i])} ({listing([cell(first, i), cell(row, i)])})"
        for i in columns.labels
        if cell(first, i) != cell(row, i)
    ]
    advice = "keep one row for each pair, adding the two up if they are different people"
    if differences:
        advice = (
            f"the rows differ in {' and '.join(differences[:4])}, and may count different people "
            "or the same ones again; keep the rows of one value, or add them up"
        )
    return f"{whom} already has a count, on line {first.line}; {advice}"


def _check_parts(labels: set[str], column: int, columns: Columns, whom: str) -> None:
    """Refuse parts that may overlap, or that fall short where other pairs have a total."""
    role, name = columns.roles[column], quoted(columns.header.names[column])
    if len(labels) == 1 and all(not label or _is_whole(label, role) for label in labels):
        return
    codes = (code_in(label).casefold() for label in labels)
    stated = [code for code in codes if not _is_unstated(code)]
    spans = sorted(filter(None, map(_sex_span if role is Role.SEX else _age_span, stated)))
    parts = f"{whom} is counted by {name} ({listing(sorted(labels))})"
    overlap = any(a[1] > b[0] for a, b in pairwise(spans))
    if len(labels) > 1 and (overlap or len(spans) < len(stated)):
        raise ValueError(f"{parts}, and these may overlap; add a row for their Total")
    end = 2 if role is Role.SEX else math.inf
    edges = [0, *(edge for span in spans for edge in span), end]
    if edges[::2] != edges[1::2] and any(_is_whole(each, role) for each in columns.texts(column)):
        raise ValueError(f"{parts}, which may be everyone or only a part; add a row for the Total")


def _sex_span(label: str) -> Span | None:
    return (_SEXES[label], _SEXES[label] + 1) if label in _SEXES else None


def _age_span(label: str) -> Span | None:
    """Return the first age in a band, and the first age past it."""
    ages = [int(age) for age in re.findall(r"\d{1,3}", label)]
    if len(ages) == 2:
        return ages[0], ages[1] + 1
    if len(ages) != 1:
        minors = dict.fromkeys(("child", "children", "minor", "minors"), (0.0, 18.0))
        return (minors | dict.fromkeys(("adult", "adults"), (18.0, math.inf))).get(label)
    if re.search(r"<|under|less|below|lt", label):
        return 0, ages[0]
    return ages[0], math.inf if re.search(r"[+>≥]|over|more|above|plus|_ge", label) else ages[0] + 1
