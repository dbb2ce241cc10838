"""Each pair's people over a run of periods: their sum or their rise, now and in earlier spans."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Callable, Collection, Sequence
from datetime import date
from functools import cache

from refugenet.formats.counts.periods import DAYS, Period
from refugenet.formats.counts.reporting import Reporting
from refugenet.formats.counts.table import Pair
from refugenet.formats.counts.window import Window

Amounts = dict[tuple[str, int], float | None]
"""A pair's people by their kind and the rank of their column, with None for a missing count."""
FAULTY = ("", -1)
"""The key that marks amounts of which some could not be read."""
PAST_DAYS = 2 * DAYS["year"]
"""How far back a chart shows the counts, unless the fit itself goes further."""


class CountHistory:
    """The counts of a table, given `amounts`, which reads each pair's people in one period."""

    def __init__(
        self, reporting: Reporting, amounts: Callable[[Period | None], dict[Pair, Amounts]]
    ) -> None:
        self.reporting, self.amounts = reporting, cache(amounts)

    def periods_reported(self, pair: Pair, window: Window) -> int:
        """Return in how many of a window's periods a pair's count is known, if only as 0."""
        return sum(self._is_known(pair, period) for period in window.added)

    def sums(self, window: Window) -> dict[Pair, float]:
        """Return each pair's people in a window, scaled up for the periods that are not known."""
        sums: dict[Pair, float] = defaultdict(float)
        for period in window.added:
            for pair, own in self.amounts(period).items():
                if FAULTY not in own and any(people is not None for people in own.values()):
                    sums[pair] += sum(filter(None, own.values()), 0.0)
        return {
            pair: people * (window.length / (self.periods_reported(pair, window) or window.length))
            for pair, people in sums.items()
        }

    def changes(
        self, since: Period | None, until: Period | None
    ) -> tuple[dict[Pair, float], dict[Period | None, dict[Pair, float]]]:
        """Return the change in each count, and by period the people whose count there is missing.

        A pair without a row has nobody, if its host has reported. A row without a count says
        nothing of a change.
        """
        now, before = self.amounts(until), self.amounts(since)
        changes: dict[Pair, float] = {}
        unknown: dict[Period | None, dict[Pair, float]] = {since: {}, until: {}}
        for pair in now | before:
            late, early = now.get(pair, {}), before.get(pair, {})
            no_last, no_first = (0.0 if self._is_known(pair, p) else None for p in (until, since))
            for key in late | early:
                last, first = late.get(key, no_last), early.get(key, no_first)
                if last is not None and first is not None:
                    changes[pair] = changes.get(pair, 0.0) + last - first
                elif people := last or first:
                    gaps = unknown[since if first is None else until]
                    gaps[pair] = gaps.get(pair, 0.0) + people
        return changes, unknown

    def earlier(
        self, pairs: Collection[Pair], windows: Sequence[Window]
    ) -> dict[Pair, list[float]]:
        """Return each pair's counts in `windows`, oldest first, back to its latest gap.

        The windows come latest first.
        """
        found: dict[Pair, list[float]] = {pair: [] for pair in pairs}
        for window in windows:
            pairs = counts = self._known(pairs, window)
            for pair, people in counts.items():
                found[pair].insert(0, people)
        return found

    def past(
        self, pairs: Collection[Pair], window: Window, start: Period
    ) -> dict[Pair, dict[date, float]]:
        """Return each pair's count in the periods up to a window's end, where it is known."""
        found: dict[Pair, dict[date, float]] = {pair: {} for pair in pairs}
        if until := window.until:
            there = start.steps_to(until.first) + (not window.since)
            length = min(there, max(window.length, round(PAST_DAYS / DAYS[until.unit])))
            for period in until.ending_run(length):
                for pair, people in self._known(pairs, Window(window.measure, period)).items():
                    found[pair][period.first] = people
        return found

    def _known(self, pairs: Collection[Pair], window: Window) -> dict[Pair, float]:
        """Return those of the pairs' counts in a window that are known. A fall is a rise of 0."""
        if window.since is None:
            sums = self.sums(window)
            return {p: sums.get(p, 0.0) for p in pairs if self.periods_reported(p, window)}
        changes, unknown = self.changes(window.since, window.until)
        return {
            pair: max(changes.get(pair, 0.0), 0.0)
            for pair in pairs
            if all(self._is_known(pair, period) for period in window.used)
            and (pair in changes or not any(pair in gaps for gaps in unknown.values()))
        }

    def _is_known(self, pair: Pair, period: Period | None) -> bool:
        is_sound = FAULTY not in self.amounts(period).get(pair, ())
        return is_sound and self.reporting.has_reported(pair[1], period)
