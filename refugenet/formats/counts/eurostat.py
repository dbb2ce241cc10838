"""Eurostat's files, which join keys in one column and repeat each count by sex, age and type."""

from __future__ import annotations

from collections.abc import Callable, Iterable, Iterator
from functools import cache
from operator import itemgetter

from refugenet.formats.counts.header import is_whole
from refugenet.formats.delimited import JOINED_KEYS, Row
from refugenet.formats.text import listing

_BREAKDOWNS = ("sex", "age", "applicant", "asyl_app")


def with_keys_apart(rows: Iterable[Row]) -> Iterator[Row]:
    """Yield the rows, with a column for each key if the first column joins them with commas."""
    rows = iter(rows)
    if (header := next(rows, None)) is None:
        return
    if not (joined := JOINED_KEYS.fullmatch(header.cells[0])):
        yield header
        yield from rows
        return
    yield Row(header.line, [*joined[1].split(","), *header.cells[1:]])
    for line, cells in rows:
        yield Row(line, [*cells[0].split(","), *cells[1:]])


class Totals:
    """A filter for the rows that are totals in each breakdown for which the file has totals.

    Eurostat gives the same breakdowns for every origin and host, so nobody is lost. In another
    publisher's file there are no `columns` to filter by.
    """

    def __init__(self, header: Row) -> None:
        self._names = [name.partition(":")[0].casefold() for name in header.cells]
        is_eurostat = {"citizen", "geo"} <= {*self._names}
        self.columns = [i for i, n in enumerate(self._names) if is_eurostat and n in _BREAKDOWNS]
        self._totalled: frozenset[int] = frozenset()

    def keep(
        self, rows: Iterable[Row], add: Callable[[Row], None], clear: Callable[[], None]
    ) -> None:
        """Pass the totals to `add`, and `clear` those passed when a fuller total turns up."""
        labels_of, last = itemgetter(*self.columns, self.columns[0]), self.columns[-1]

        @cache
        def totalled(labels: tuple[str, ...]) -> frozenset[int]:
            pairs = zip(self.columns, labels, strict=False)
            return frozenset(i for i, t in pairs if is_whole(t, of_sexes=self._names[i] == "sex"))

        for row in rows:
            if len(row.cells) > last:
                own = totalled(labels_of(row.cells))
                if len(own) > len(self._totalled):
                    self._totalled = own
                    clear()
                if own != self._totalled:
                    continue
            add(row)

    def note(self) -> str:
        """Say which rows were read."""
        names = list(dict.fromkeys(self._names[column] for column in sorted(self._totalled)))
        if not names:
            return "The file has no totals by sex, age or type of applicant."
        return f"The file is long, so only its totals over {listing(names)} were read."
