"""The counts that a fit takes from a table, and an account of the people whom it leaves out."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Callable, Sequence
from contextlib import suppress

from equilibrium.errors import quoted
from refugenet.formats.counts.columns import Role
from refugenet.formats.counts.countries import Names, country_code, country_label
from refugenet.formats.counts.header import ABROAD, kind_of, means_all
from refugenet.formats.counts.parts import RepeatedCount, rows_that_count
from refugenet.formats.counts.periods import Period, chosen_period, period_headed, period_of_row
from refugenet.formats.counts.table import AT_HOME, CountTable, LeftOut, Pair, Selection, Taken
from refugenet.formats.counts.values import (
    DASHES,
    is_flagged,
    is_number,
    is_withheld,
    people_in,
)
from refugenet.formats.delimited import Row
from refugenet.formats.sheet import CELL_WITHOUT_HEADER, cell
from refugenet.formats.text import listing

Amounts = dict[tuple[str, int], float | None]
"""A pair's people by their kind and the rank of their column, with None for a missing count."""


def take(
    table: CountTable,
    pair_of: Callable[[Names, Names], Pair],
    is_wanted: Callable[[Names], bool] | None,
    selection: Selection,
) -> Taken:
    """Return the counts of a year, or their rise since another, for the wanted origins.

    `pair_of` identifies a row from its origin and host. It raises ValueError for a faulty row,
    and `LeftOut` for a sound one that is not to be taken.
    """
    reading = _Reading(table, selection, is_wanted)
    table.sheet.entries(lambda row: reading.sort(row, pair_of))
    return reading.taken([column for column, is_theirs in table.by_unhcr.items() if is_theirs])


class _Reading:
    """One pass over a table, which sorts its rows by year and pair and then counts their people."""

    def __init__(
        self, table: CountTable, selection: Selection, is_wanted: Callable[[Names], bool] | None
    ) -> None:
        self.table, self.sheet, self.header = table, table.sheet, table.header
        self.columns = columns = table.columns(selection)
        self.since, year = selection.since, selection.year or selection.until
        is_of_arrivals = self.header.is_unhcr and not self.header.counts_residents
        self.arrivals = selection.arrivals or is_of_arrivals
        self.wanted = {
            row.line
            for row in self.sheet.rows
            if not is_wanted or is_wanted(table.names(row, table.group))
        }
        self.kinds = columns.having(Role.KIND)
        self.other_kinds = [i for i in self.header.kinds_of_people() if i not in columns.counts]
        self.of_period: dict[Period, list[int]] = {}
        self.periods: dict[int, Period] = {}
        if columns.are_periods(columns.counts) and len(selection.columns) < 2:
            for column in {*columns.numeric, *columns.counts}:
                if period := period_headed(self.header.names[column]):
                    self.of_period[period] = [column]
            if selection.columns:
                named = period_headed(self.header.names[columns.counts[0]])
                if year not in (None, named):
                    table.refuse(f"--column {named} and --year {year} disagree; give one of them")
                year = named
        elif dated := columns.having(Role.YEAR):
            self.periods = dict(
                self.sheet.entries(lambda row: (row.line, period_of_row(cell(row, dated[0]))))
            )
        found = set(self.of_period) or {self.periods.get(line) for line in self.wanted}
        self.year = chosen_period(self.sheet.source, found, year, self.since)
        self.used = [self.year] if self.since is None else [self.since, self.year]
        self.rows: dict[tuple[Period, Pair | str, str, str], list[Row]] = defaultdict(list)
        self.left_out: dict[str, float] = defaultdict(float)
        self.marked = {"withheld": 0, "flagged": 0}
        self.notes: list[str] = []

    def sort(self, row: Row, pair_of: Callable[[Names, Names], Pair]) -> None:
        """File a row under its pair, or under the reason for which it is left out."""
        periods = [p for p in self.used if self.of_period or self.periods.get(row.line) == p]
        if not periods:
            return
        origin, host = self.table.names(row, self.table.group), self.table.names(row, "host")
        kind = " ".join(kind_of(cell(row, column)) for column in self.kinds)
        whose: Pair | str
        try:
            if row.line not in self.wanted:
                raise LeftOut("of other origins")
            for label in (cell(row, column) for column in self.kinds):
                if kind_of(label) not in ABROAD:
                    why = "in totals of all kinds" if means_all(label) else f"under {quoted(label)}"
                    raise LeftOut(why)
            whose = pair_of(origin, host)
            # Rows that say "unknown" in different ways are of different people.
            is_unknown = any(text == "Unknown" for text, _ in origin + host)
        except LeftOut as reason:
            whose, is_unknown = str(reason), True
        roles = self.header.roles
        spelt = [cell(row, i) for i in roles["host"] + roles[self.table.group] if is_unknown]
        for period in periods:
            self.rows[period, whose, kind, "|".join(spelt)].append(row)

    def taken(self, by_unhcr: Sequence[int]) -> Taken:
        """Return the counts of the rows that were sorted, with the account of them."""
        amounts = self._amounts()
        now = amounts[self.year]
        if self.since is None:
            counts = {pair: _sum(each) for pair, each in now.items() if _is_known(each)}
        else:
            counts = self._rises(now, amounts[self.since])
        reasons = {reason: people for reason, people in sorted(self.left_out.items()) if people}
        if not counts:
            why = "".join(f"; left out: {n:,.0f} people {why}" for why, n in reasons.items())
            self.table.refuse(f"no count is left to fit{_in(self.year)}{why}")
        if withheld := self.marked["withheld"]:
            self.notes.append(
                f"{withheld:,} {'cell was' if withheld == 1 else 'cells were'} withheld or not "
                "available, and the people there are not counted."
            )
        if flagged := self.marked["flagged"]:
            self.notes.append(
                f"Counts with a flag or a footnote, taken as they stand: {flagged:,}."
            )
        counted = [column for period in self.used for column in self._counted(period)]
        self.columns.roles |= dict.fromkeys(counted, Role.COUNT)
        roles = self.columns.account(counted, by_unhcr)
        headers = self.columns.headers(self._counted(self.year))
        years = self.year - self.since if self.since else 1 if self.arrivals else None
        return Taken(
            *(counts, self.year, self.since, headers, reasons, roles, withheld, self.notes),
            measure="rise" if self.since else "arrivals" if self.arrivals else "residents",
            unit="year" if self.year else None,
            days=years and 365.25 * years,
            span=" to ".join(str(year) for year in self.used if year),
            earlier={},
            past={},
        )

    def _counted(self, period: Period) -> list[int]:
        return self.of_period.get(period, self.columns.counts)

    def _amounts(self) -> dict[Period, dict[Pair, Amounts]]:
        """Return each pair's people in each year, and raise the faults of all rows together."""
        amounts: dict[Period, dict[Pair, Amounts]] = {period: {} for period in self.used}
        taken: dict[int, list[tuple[Period, Pair, str]]] = defaultdict(list)
        faults: dict[int, str] = {}
        for (period, whose, kind, _), rows in self.rows.items():
            if isinstance(whose, str):
                if period == self.year:
                    self._leave_out(rows, whose)
                continue
            whom = " in ".join(quoted(name) for name in whose if name)
            try:
                for row in rows_that_count(rows, self.columns, whom + _in(period)):
                    taken[row.line].append((period, whose, kind))
            except ValueError as error:
                faults[(error.row if isinstance(error, RepeatedCount) else rows[0]).line] = str(
                    error
                )

        def read(row: Row) -> None:
            if row.line in faults:
                raise ValueError(faults[row.line])
            for period, pair, kind in taken.get(row.line, ()):
                own = amounts[period].setdefault(pair, {})
                for rank, people in enumerate(self._people(row, period, pair)):
                    before = own.get((kind, rank), 0.0)
                    if people is None or before is None:
                        # A sum with a part missing is still a count, but no base for a rise.
                        known = before if people is None else people
                        own[kind, rank] = None if self.since is not None else known or None
                    else:
                        own[kind, rank] = before + people
                if period == self.year:
                    self._leave_out_other_kinds(row)

        self.sheet.entries(read)
        return amounts

    def _people(self, row: Row, period: Period, pair: Pair) -> list[float | None]:
        """Return a row's count in each column that is taken."""
        unheaded = (i for i in range(1, len(row.cells)) if not cell(self.sheet.header, i))
        if any(is_number(cell(row, column)) for column in unheaded):
            raise ValueError(CELL_WITHOUT_HEADER)
        columns = self._counted(period)
        texts = [cell(row, column) for column in columns]
        people = [people_in(self.sheet, text) for text in texts]
        self.marked["withheld"] += (withheld := sum(bool(is_withheld(text)) for text in texts))
        self.marked["flagged"] += sum(bool(is_flagged(text)) for text in texts)
        known = [each for each in people if each is not None]
        if not all(each.is_integer() for each in known):
            self.sheet.note(row, " is no whole number of people", f"{sum(known):.10g}")
        if not known:
            if not withheld and not self.header.is_unhcr:
                self.sheet.note(row, " has no count, and is skipped", quoted(pair[1]))
            return people
        return [
            0.0 if each is None and self._means_nobody(text, column) else each
            for each, text, column in zip(people, texts, columns, strict=True)
        ]

    def _means_nobody(self, text: str, column: int) -> bool:
        """Return whether a cell without a number, beside other counts, stands for 0.

        UNHCR leaves cells empty in its table of arrivals, and for kinds that few countries have.
        """
        header = self.header
        is_rare = kind_of(header.names[column]) == "oip" or not header.counts_residents
        return text in DASHES or (header.is_unhcr and is_rare and not is_withheld(text))

    def _leave_out(self, rows: Sequence[Row], why: str) -> None:
        with suppress(ValueError):  # A fault in what is not taken does no harm.
            rows = rows_that_count(rows, self.columns, "")
        for row in rows:
            self._add_left_out(row, why, self._counted(self.year))
            if why == AT_HOME:
                self._leave_out_other_kinds(row)

    def _leave_out_other_kinds(self, row: Row) -> None:
        for column in self.other_kinds:
            self._add_left_out(row, f"under {quoted(self.header.names[column])}", [column])

    def _add_left_out(self, row: Row, why: str, columns: Sequence[int]) -> None:
        with suppress(ValueError):
            self.left_out[why] += sum(people_in(self.sheet, cell(row, i)) or 0 for i in columns)

    def _rises(self, now: dict[Pair, Amounts], before: dict[Pair, Amounts]) -> dict[Pair, float]:
        """Return the rise of each count that did not fall, and account for the rest.

        A pair without a row has nobody, but a row without a count says nothing of a rise.
        """
        changes: dict[Pair, float] = {}
        unknown: dict[Period, dict[Pair, float]] = {self.since: {}, self.year: {}}
        for pair in now | before:
            late, early = now.get(pair, {}), before.get(pair, {})
            for key in late | early:
                last, first = late.get(key, 0.0), early.get(key, 0.0)
                if last is not None and first is not None:
                    changes[pair] = changes.get(pair, 0.0) + last - first
                elif people := last or first:
                    gaps = unknown[self.since if first is None else self.year]
                    gaps[pair] = gaps.get(pair, 0.0) + people
        for period, gaps in unknown.items():
            why = f"in {_hosts(list(gaps))}, whose count for {period} is missing"
            self.left_out[why] = sum(gaps.values())
        if new := [pair for pair in now if pair not in before and changes.get(pair)]:
            self.notes.append(
                f"Taken to rise from 0, as they have no row for {self.since}: "
                f"{sum(changes[pair] for pair in new):,.0f} people in {_hosts(new)}."
            )
        if falls := [change for change in changes.values() if change < 0]:
            self.left_out[f"fewer in the counts that fell ({len(falls):,} of them)"] = -sum(falls)
        return {pair: change for pair, change in changes.items() if change >= 0}


def _sum(amounts: Amounts) -> float:
    return sum(filter(None, amounts.values()), 0.0)


def _is_known(amounts: Amounts) -> bool:
    return any(people is not None for people in amounts.values())


def _hosts(pairs: Sequence[Pair]) -> str:
    hosts = dict.fromkeys(host for _, host in pairs)
    return listing([country_label(h) if country_code(h) == h else h for h in hosts])


def _in(year: int | None) -> str:
    return f" in {year}" if year else ""
