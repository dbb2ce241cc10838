"""The counts that a fit takes from a table, and an account of the people whom it leaves out."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Callable, Sequence
from contextlib import suppress

from equilibrium.errors import ScenarioError, quoted
from refugenet.formats.counts.columns import ColumnRole, Role
from refugenet.formats.counts.countries import Names, country_code, country_label
from refugenet.formats.counts.header import ABROAD, kind_of, means_all
from refugenet.formats.counts.history import FAULTY, Amounts, CountHistory
from refugenet.formats.counts.hosts import among_hosts
from refugenet.formats.counts.parts import RepeatedCount, rows_that_count
from refugenet.formats.counts.periods import Period, in_words
from refugenet.formats.counts.reporting import Reporting
from refugenet.formats.counts.table import AT_HOME, CountTable, LeftOut, Pair, Selection, Taken
from refugenet.formats.counts.timeline import Timeline
from refugenet.formats.counts.values import (
    DASHES,
    is_flagged,
    is_number,
    is_withheld,
    people_in,
)
from refugenet.formats.counts.window import Window, chosen_window
from refugenet.formats.delimited import Row
from refugenet.formats.sheet import CELL_WITHOUT_HEADER, cell
from refugenet.formats.text import listing

Whose = tuple[Pair | str, str, str]
"""A pair or the reason to leave rows out, their kind of people, and how they spell "unknown"."""


def take(
    table: CountTable,
    pair_of: Callable[[Names, Names], Pair],
    is_wanted: Callable[[Names], bool] | None,
    selection: Selection,
) -> Taken:
    """Return the counts of some periods, or their rise since another, for the wanted origins.

    `pair_of` identifies a row from its origin and host. It raises ValueError for a faulty row,
    and `LeftOut` for a sound one that is not to be taken.
    """
    return _Reading(table, selection, pair_of, is_wanted or (lambda _: True)).taken()


class _Reading:
    """One pass over a table, which sorts its rows by period and pair and counts their people."""

    def __init__(
        self,
        table: CountTable,
        selection: Selection,
        pair_of: Callable[[Names, Names], Pair],
        is_wanted: Callable[[Names], bool],
    ) -> None:
        self.table, self.sheet, self.header = table, table.sheet, table.header
        self.columns = columns = table.columns(selection)
        self.pair_of = among_hosts(table, selection.hosts, pair_of)
        self.is_wanted = lambda row: is_wanted(table.names(row, table.group))
        self.kinds = columns.having(Role.KIND)
        self.other_kinds = [i for i in self.header.kinds_of_people() if i not in columns.counts]
        self.timeline = Timeline(columns, selection.columns)
        self.reporting = Reporting(table, self.timeline)
        self.window = self._window(selection)
        self.added = set(self.window.added)
        self.rows: dict[Period | None, dict[Whose, list[Row]]] = {
            period: defaultdict(list) for period in self.window.used
        }
        self.left_out: dict[str, float] = defaultdict(float)
        self.marked = {"withheld": 0, "flagged": 0}
        self.notes: list[str] = []
        self._check_gaps()
        end = self.timeline.periods[-1] if self.reporting.can_lag else self.window.until
        is_chosen = selection.until or selection.year or (self.timeline.wide and selection.columns)
        if end != self.window.until and not is_chosen:
            self.notes.append(
                f"The table runs to {end}, but after {self.window.until} under nine tenths of the "
                "previous year's hosts have reported. --until takes later counts."
            )

    def _check_gaps(self) -> None:
        """Refuse to scale up counts so far apart that each may cover all days since the last."""
        periods, unit = self.timeline.periods, self.timeline.unit
        if self.reporting.can_lag and unit in ("week", "day") and self.window.measure == "arrivals":
            every = periods[0].steps_to(periods[-1].first) + 1
            if 3 * len(periods) < 2 * every:
                self.table.refuse(
                    f"only {len(periods):,} of its {every:,} {unit}s have rows, so it is unclear "
                    "which days a count covers. Add them up by month, or add rows of 0 where "
                    f"nobody arrived; if the counts are stocks, give --since {periods[0]}"
                )

    def _window(self, selection: Selection) -> Window:
        timeline = self.timeline
        if timeline.wide and selection.columns:
            if self.columns.having(Role.YEAR):
                self.table.refuse("--column names a month of every year; use --until and --last")
            named = next(p for p, own in timeline.wide.items() if own == self.columns.counts)
            for flag, asked in (("--year", selection.year), ("--until", selection.until)):
                if asked is not None and str(asked) != str(named):
                    self.table.refuse(f"--column {named} and {flag} {asked} disagree; give one")
            last = selection.last or (None if selection.since else 1)
            selection = selection._replace(year=None, until=str(named), last=last)
        # A year counts if the origins chosen have rows in it, and a month if any origin has.
        found = [
            period
            for period in timeline.periods
            if timeline.is_fine or any(map(self.is_wanted, timeline.rows[period]))
        ]
        return chosen_window(self.table, selection, found, self.reporting.usual_end)

    def taken(self) -> Taken:
        """Return the counts of the window, with the account of them."""
        window, until, since = self.window, self.window.until, self.window.since
        self._sort()
        amounts = self._amounts()
        history = CountHistory(
            self.reporting, lambda p: amounts[p] if p in amounts else self._sound_amounts(p)
        )
        counts = self._rises(history) if since else self._sums(history)
        reasons = {reason: people for reason, people in sorted(self.left_out.items()) if people}
        if not counts:
            why = "".join(f"; left out: {n:,.0f} people {why}" for why, n in reasons.items())
            when = _in(until) if since or not until else f" in {window.span}"
            self.table.refuse(f"no count is left to fit{when}{why}{self._other_windows()}")
        self._note_marks()
        headers, roles = self._account_of_columns()
        first = self.timeline.periods[:1]
        return Taken(
            counts,
            year=until.first.year if until else None,
            since=since and (str(since) if self.timeline.is_fine else since.first.year),
            columns=headers,
            left_out=reasons,
            roles=roles,
            withheld=self.marked["withheld"],
            notes=self.notes,
            measure=window.measure,
            unit=self.timeline.unit,
            days=window.days,
            span=window.span,
            earlier=history.earlier(counts, window.earlier(*first)) if first else {},
            past=history.past(counts, window, *first) if self.timeline.is_fine else {},
        )

    def _whose(self, row: Row) -> Whose:
        """Return a row's pair, or the reason for which it is left out."""
        origin, host = self.table.names(row, self.table.group), self.table.names(row, "host")
        kind = " ".join(kind_of(cell(row, column)) for column in self.kinds)
        whose: Pair | str
        try:
            if not self.is_wanted(row):
                raise LeftOut("of other origins")
            for label in (cell(row, column) for column in self.kinds):
                if kind_of(label) not in ABROAD:
                    why = "in totals of all kinds" if means_all(label) else f"under {quoted(label)}"
                    raise LeftOut(why)
            whose = self.pair_of(origin, host)
            self.reporting.add_host(whose[1], host)
            # Rows that say "unknown" in different ways are of different people.
            is_unknown = any(text == "Unknown" for text, _ in origin + host)
        except LeftOut as reason:
            whose, is_unknown = str(reason), True
        roles = self.header.roles
        spelt = [cell(row, i) for i in roles["host"] + roles[self.table.group] if is_unknown]
        return whose, kind, "|".join(spelt)

    def _sort(self) -> None:
        """File the window's rows, and raise the faults of all of them together."""
        periods: dict[int, list[Period | None]] = defaultdict(list)
        for period in self.rows:
            for row in self.timeline.rows_of(period):
                periods[row.line].append(period)

        def file(row: Row) -> None:
            if row.line in periods:
                whose = self._whose(row)
                for period in periods[row.line]:
                    self.rows[period][whose].append(row)

        self.sheet.entries(file)

    def _note_marks(self) -> None:
        if withheld := self.marked["withheld"]:
            self.notes.append(
                f"{withheld:,} {'cell was' if withheld == 1 else 'cells were'} withheld or not "
                "available, and the people there are not counted."
            )
        if flagged := self.marked["flagged"]:
            self.notes.append(
                f"Counts with a flag or a footnote, taken as they stand: {flagged:,}."
            )

    def _account_of_columns(self) -> tuple[list[str], list[ColumnRole]]:
        """Return the headers of the counts, and the role of each column."""
        timeline, columns = self.timeline, self.columns
        counted = [column for period in self.window.used for column in timeline.counted(period)]
        columns.roles |= dict.fromkeys(counted, Role.COUNT)
        roles = columns.account(counted, [i for i, is_so in self.table.by_unhcr.items() if is_so])
        added = dict.fromkeys(i for period in self.window.added for i in timeline.counted(period))
        headers = columns.headers(list(added))
        if not (timeline.wide and timeline.is_fine):
            return headers, roles
        # Hundreds of months are named as one.
        every = columns.headers([timeline.wide[period][0] for period in timeline.periods])
        as_one = ColumnRole(_ends(every), Role.COUNT.value, f"a column for each {timeline.unit}")
        return [_ends(headers)], [*(role for role in roles if role.name not in every), as_one]

    def _other_windows(self) -> str:
        """Say when the origins chosen have rows, for a window in which they have no count."""
        timeline = self.timeline
        if not timeline.is_fine:
            return ""
        found = [
            period
            for period in timeline.periods
            if any(any(each.values()) for each in self._sound_amounts(period).values())
        ]
        if not found:
            return ". The origins and hosts chosen have no count at any time"
        return (
            f". The origins and hosts chosen have counts in {in_words(found[0], found[-1])}; "
            f"try --until {found[-1]}, or a larger --last"
        )

    def _amounts(self) -> dict[Period | None, dict[Pair, Amounts]]:
        """Return each pair's people in each period, and raise the faults of all rows together."""
        amounts: dict[Period | None, dict[Pair, Amounts]] = {period: {} for period in self.rows}
        taken: dict[int, list[tuple[Period | None, Pair, str]]] = defaultdict(list)
        faults: dict[int, str] = {}
        for period, groups in self.rows.items():
            for (whose, kind, _), rows in groups.items():
                if isinstance(whose, str):
                    if period in self.added:
                        self._leave_out(rows, whose, period)
                    continue
                whom = " in ".join(quoted(name) for name in whose if name)
                try:
                    for row in rows_that_count(rows, self.columns, whom + _in(period)):
                        taken[row.line].append((period, whose, kind))
                except ValueError as error:
                    faulty = error.row if isinstance(error, RepeatedCount) else rows[0]
                    faults[faulty.line] = str(error)

        def read(row: Row) -> None:
            if row.line in faults:
                raise ValueError(faults[row.line])
            for period, pair, kind in taken.get(row.line, ()):
                people = self._people(row, period)
                self._remark_on(row, period, pair, people)
                self._add(amounts[period].setdefault(pair, {}), kind, people)
                if period in self.added:
                    self._leave_out_other_kinds(row)

        self.sheet.entries(read)
        return amounts

    def _sound_amounts(self, period: Period | None) -> dict[Pair, Amounts]:
        """Return each pair's people in a period outside the window, where a fault is a gap."""
        groups: dict[Whose, list[Row]] = defaultdict(list)
        for row in filter(self.is_wanted, self.timeline.rows_of(period)):
            with suppress(ValueError, ScenarioError):
                groups[self._whose(row)].append(row)
        amounts: dict[Pair, Amounts] = {}
        for (whose, kind, _), rows in groups.items():
            if not isinstance(whose, str):
                own = amounts.setdefault(whose, {})
                try:
                    for row in rows_that_count(rows, self.columns, ""):
                        self._add(own, kind, self._people(row, period))
                except ValueError:
                    own[FAULTY] = None
        return amounts

    def _add(self, own: Amounts, kind: str, counts: Sequence[float | None]) -> None:
        for rank, people in enumerate(counts):
            before = own.get((kind, rank), 0.0)
            if people is None or before is None:
                # A sum with a part missing is still a count, but no base for a rise.
                known = before if people is None else people
                own[kind, rank] = None if self.window.since else known or None
            else:
                own[kind, rank] = before + people

    def _people(self, row: Row, period: Period | None) -> list[float | None]:
        """Return a row's count in each column that is taken."""
        unheaded = (i for i in range(1, len(row.cells)) if not cell(self.sheet.header, i))
        if any(is_number(cell(row, column)) for column in unheaded):
            raise ValueError(CELL_WITHOUT_HEADER)
        columns = self.timeline.counted(period)
        texts = [cell(row, column) for column in columns]
        people = [people_in(self.sheet, text) for text in texts]
        if all(each is None for each in people):
            return people
        return [
            0.0 if each is None and self._means_nobody(text, column) else each
            for each, text, column in zip(people, texts, columns, strict=True)
        ]

    def _remark_on(
        self, row: Row, period: Period | None, pair: Pair, people: Sequence[float | None]
    ) -> None:
        """Count a row's withheld and flagged cells, and warn of a count that is odd or absent."""
        texts = [cell(row, column) for column in self.timeline.counted(period)]
        self.marked["withheld"] += (withheld := sum(bool(is_withheld(text)) for text in texts))
        self.marked["flagged"] += sum(bool(is_flagged(text)) for text in texts)
        known = [each for each in people if each is not None]
        if not all(each.is_integer() for each in known):
            self.sheet.note(row, " is no whole number of people", f"{sum(known):.10g}")
        if not (known or withheld or self.header.is_unhcr or self.timeline.is_fine):
            self.sheet.note(row, " has no count, and is skipped", quoted(pair[1]))

    def _means_nobody(self, text: str, column: int) -> bool:
        """Return whether a cell without a number, beside other counts, stands for 0.

        UNHCR leaves cells empty in its table of arrivals, and for kinds that few countries have.
        """
        header = self.header
        is_rare = kind_of(header.names[column]) == "oip" or not header.counts_residents
        return text in DASHES or (header.is_unhcr and is_rare and not is_withheld(text))

    def _leave_out(self, rows: Sequence[Row], why: str, period: Period | None) -> None:
        with suppress(ValueError):  # A fault in what is not taken does no harm.
            rows = rows_that_count(rows, self.columns, "")
        for row in rows:
            self._add_left_out(row, why, self.timeline.counted(period))
            if why == AT_HOME:
                self._leave_out_other_kinds(row)

    def _leave_out_other_kinds(self, row: Row) -> None:
        for column in self.other_kinds:
            self._add_left_out(row, f"under {quoted(self.header.names[column])}", [column])

    def _add_left_out(self, row: Row, why: str, columns: Sequence[int]) -> None:
        with suppress(ValueError):
            self.left_out[why] += sum(people_in(self.sheet, cell(row, i)) or 0 for i in columns)

    def _sums(self, history: CountHistory) -> dict[Pair, float]:
        """Return each pair's people in the window, and account for hosts that have not reported."""
        window, unit = self.window, self.timeline.unit
        counts = history.sums(window)
        if not (self.timeline.is_fine and window.until):
            return counts
        self.notes.append(
            f"Counts by {unit} are taken as arrivals. If they are stocks, --since fits their rise."
        )
        reported = {pair: history.periods_reported(pair, window) for pair in counts if counts[pair]}
        if short := {pair: n for pair, n in reported.items() if n < window.length}:
            more = sum(counts[pair] * (1 - n / window.length) for pair, n in short.items())
            hosts = {
                _label(host): n for (_, host), n in sorted(short.items(), key=lambda c: c[0][1])
            }
            shown = ", ".join(f"{host} ({n} of {window.length})" for host, n in hosts.items())
            self.notes.append(
                f"Scaled up by {more:,.0f} people, as they have not reported every {unit}: {shown}."
            )
        before = window.earlier(self.timeline.periods[0]) if self.reporting.can_lag else []
        known = {pair for each in before[:4] for pair, n in history.sums(each).items() if n}
        if silent := [pair for pair in known if not history.periods_reported(pair, window)]:
            names = ", ".join(sorted({_label(host) for _, host in silent}))
            self.notes.append(
                f"Not counted, as they reported earlier but not in {window.span}: {names}."
            )
        return counts

    def _rises(self, history: CountHistory) -> dict[Pair, float]:
        """Return the rise of each count that did not fall, and account for the rest."""
        since, until = self.window.used
        changes, unknown = history.changes(since, until)
        for period, gaps in unknown.items():
            why = f"in {_hosts(list(gaps))}, whose count for {period} is missing"
            self.left_out[why] = sum(gaps.values())
        before = history.amounts(since)
        if new := [pair for pair, change in changes.items() if change and pair not in before]:
            self.notes.append(
                f"Taken to rise from 0, as they have no row for {since}: "
                f"{sum(changes[pair] for pair in new):,.0f} people in {_hosts(new)}."
            )
        if falls := [change for change in changes.values() if change < 0]:
            self.left_out[f"fewer in the counts that fell ({len(falls):,} of them)"] = -sum(falls)
        return {pair: change for pair, change in changes.items() if change >= 0}


def _ends(names: Sequence[str]) -> str:
    return " to ".join(dict.fromkeys([*names[:1], *names[-1:]]))


def _label(host: str) -> str:
    return country_label(host) if country_code(host) == host else host


def _hosts(pairs: Sequence[Pair]) -> str:
    return listing([_label(host) for host in dict.fromkeys(host for _, host in pairs)])


def _in(period: Period | None) -> str:
    return f" in {period}" if period else ""
