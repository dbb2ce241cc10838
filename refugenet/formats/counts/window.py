"""The periods that a fit uses, from `--until`, `--last`, `--year` and `--since`."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from typing import Literal, NamedTuple, NoReturn

from equilibrium.errors import quoted
from refugenet.formats.counts.periods import DAYS, Period, in_words, period_spelt
from refugenet.formats.counts.table import CountTable, Selection

USUAL_LENGTH = {"year": 1, "quarter": 1, "month": 3, "week": 13, "day": 91}
EARLIER_YEARS, EARLIER_QUARTERS = 4, 7
"""How many earlier spans a band looks back on, for spans of a year or more and for shorter ones."""


class Window(NamedTuple):
    """The `length` periods that end with `until`, which is None if the table has no periods.

    Their counts are added up, or for a rise, the count of the period before them is subtracted.
    """

    measure: Literal["arrivals", "rise", "residents"]
    until: Period | None = None
    length: int = 1

    @property
    def since(self) -> Period | None:
        """The period from which a rise is taken."""
        return self.until.shifted(-self.length) if self.until and self.measure == "rise" else None

    @property
    def added(self) -> Sequence[Period | None]:
        """The periods whose people are taken."""
        return self.until.ending_run(self.length) if self.until and not self.since else [self.until]

    @property
    def used(self) -> Sequence[Period | None]:
        """The periods that are read."""
        return [self.since, self.until] if self.since else self.added

    @property
    def days(self) -> float | None:
        """The days that the counts cover. Residents cover none."""
        unit = self.until.unit if self.until else "year"
        return None if self.measure == "residents" else self.length * DAYS[unit]

    @property
    def span(self) -> str:
        """The periods that are read, in words."""
        first = self.used[0]
        return in_words(first, self.until) if first and self.until else ""

    def earlier(self, start: Period) -> list[Window]:
        """Return the windows as long as this one that come before it from `start`, latest first."""
        if not self.until or not self.days:
            return []
        most = EARLIER_YEARS if self.days >= 364 else EARLIER_QUARTERS
        room = (start.steps_to(self.until.first) + (not self.since)) // self.length - 1
        ends = (self.until.shifted(-n * self.length) for n in range(1, min(most, room) + 1))
        return [self._replace(until=end) for end in ends]


def chosen_window(
    table: CountTable,
    selection: Selection,
    periods: Sequence[Period],
    usual_end: Callable[[], Period],
) -> Window:
    """Return the window that is asked for among `periods`, or refuse and say what would do.

    `usual_end` gives the last period to use of a table that is finer than years, if none is named.
    """
    choice = _Choice(table, selection, periods)
    choice.check_flags()
    if not periods:
        return Window("arrivals" if choice.are_arrivals else "residents")
    until = choice.until(usual_end)
    if selection.since is None:
        return Window(
            "arrivals" if choice.are_arrivals else "residents", until, choice.length(until)
        )
    since = choice.period("--since", selection.since, is_exact=True)
    if since >= until:
        table.refuse(
            f"--since {selection.since} must come before the {until.unit} that is fitted, {until}"
        )
    return Window("rise", until, since.steps_to(until.first))


class _Choice:
    """What a user asked for, held against the periods that a table has."""

    def __init__(self, table: CountTable, selection: Selection, periods: Sequence[Period]) -> None:
        self.table, self.asked, self.periods = table, selection, periods
        self.unit = periods[0].unit if periods else "year"
        is_of_arrivals = table.header.is_unhcr and not table.header.counts_residents
        self.are_arrivals = selection.arrivals or is_of_arrivals or self.unit != "year"

    def check_flags(self) -> None:
        asked, refuse = self.asked, self.table.refuse
        for flag in ("year", "since", "until", "last") if not self.periods else ():
            if getattr(asked, flag) is not None:
                refuse(f"it has no column of years, months or dates, so leave out --{flag}")
        if asked.year is not None and asked.until not in (None, asked.year):
            refuse(f"--year {asked.year} and --until {asked.until} disagree; give one of them")
        if asked.since is not None and (asked.arrivals or asked.last):
            other = "--arrivals" if asked.arrivals else "--last"
            refuse(f"--since takes a rise in residents, and {other} is for arrivals; give one")
        if (asked.last or 1) > 1 and not self.are_arrivals:
            refuse(
                f"--last {asked.last} would count the same residents in each year. Take their "
                "rise with --since YEAR, or add --arrivals if the table counts arrivals"
            )

    def until(self, usual_end: Callable[[], Period]) -> Period:
        flag, text = "--until", self.asked.until
        if self.asked.year is not None:
            flag, text = "--year", self.asked.year
        if text is None:
            return self.periods[-1] if self.unit == "year" else usual_end()
        is_exact = self.unit == "year" or self.asked.since is not None
        return self.period(flag, text, is_exact=is_exact)

    def length(self, until: Period) -> int:
        there = self.periods[0].steps_to(until.first) + 1
        if self.asked.last is None and self.asked.year is not None:
            year = [p for p in self.periods if p.first.year == self.asked.year and p <= until]
            return year[0].steps_to(until.first) + 1 if year else 1
        if self.asked.last is None:
            return min(USUAL_LENGTH[self.unit], there)
        if self.asked.last > there:
            self.table.refuse(
                f"--last {self.asked.last}: it starts with {self.periods[0]}, so up to {until} "
                f"--last can be at most {there}"
            )
        if self.unit == "year":
            for year_used in until.ending_run(self.asked.last):
                self.period(f"--last {self.asked.last} takes", str(year_used), is_exact=True)
        return self.asked.last

    def period(self, flag: str, text: int | str, *, is_exact: bool) -> Period:
        """Return the table's period that holds a date, or its last within a longer period.

        With `is_exact`, the table must have rows for it.
        """
        if (named := period_spelt(str(text))) is None:
            if isinstance(text, int):
                self._refuse_absent(flag, text)
            self.table.refuse(
                f"{flag}: expected a year, a month or a date, such as 2024, 2024-03 or "
                f"2024-03-31, not {quoted(text)}"
            )
        start, end = self.periods[0], self.periods[-1]
        found = start.shifted(start.steps_to(named.first))
        if DAYS[named.unit] > DAYS[self.unit]:
            within = [p for p in self.periods if named.first <= p.last <= named.last]
            found = start.shifted(start.steps_to(named.shifted(1).first) - 1)
            if within and (is_exact or found > end):
                found = within[-1]
        if not start <= found <= end or (is_exact and found not in self.periods):
            self._refuse_absent(flag, text)
        return found

    def _refuse_absent(self, flag: str, text: int | str) -> NoReturn:
        start, end = self.periods[0], self.periods[-1]
        offer = f"{start} to {end}"
        is_broken = start.steps_to(end.first) >= len(self.periods)
        if len(self.periods) <= 3 or (is_broken and self.unit == "year"):
            offer = ", ".join(map(str, self.periods))
        elif is_broken:
            offer += ", with gaps"
        self.table.refuse(
            f"{flag} {text}: no row chosen is of that {self.unit}; the {self.unit}s are {offer}"
        )
