"""Which hosts have reported in each period. Countries report late, and some stop."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Hashable

from refugenet.formats.counts.countries import Names, country_in
from refugenet.formats.counts.periods import DAYS, Period
from refugenet.formats.counts.table import CountTable
from refugenet.formats.counts.timeline import Timeline
from refugenet.formats.counts.values import DASHES, is_count
from refugenet.formats.sheet import cell

ENOUGH = 0.9
"""By default a fit ends where this share of the hosts of the year before have reported."""


class Reporting:
    """The hosts that have a count of any origin in each period of a table.

    Only countries can fail to report, and only in periods under a year. Otherwise a missing row
    means that nobody came.
    """

    def __init__(self, table: CountTable, timeline: Timeline) -> None:
        self.table, self.timeline = table, timeline
        self.can_lag = timeline.is_fine and not table.own_places
        self._hosts: dict[Period | None, set[Hashable]] = {}
        self._keys: dict[Names, Hashable] = {}
        self._keys_of: dict[str, set[Hashable]] = defaultdict(set)

    def key(self, host: Names) -> Hashable:
        """Return what tells a host from others, however its rows spell it."""
        if host not in self._keys:
            try:
                self._keys[host] = country_in(host) or host
            except ValueError:
                self._keys[host] = host
        return self._keys[host]

    def add_host(self, host: str, names: Names) -> None:
        """Note that rows with these names are of a fit's `host`."""
        if self.can_lag:
            self._keys_of[host].add(self.key(names))

    def has_reported(self, host: str, period: Period | None) -> bool:
        """Return whether a host's missing rows in a period mean that nobody came."""
        if self.can_lag:
            return not self._keys_of[host].isdisjoint(self.hosts(period))
        return self.timeline.is_fine or period in self.timeline.rows

    def hosts(self, period: Period | None) -> set[Hashable]:
        """Return the keys of the hosts that have reported in a period."""
        if period not in self._hosts:
            columns, found = self.timeline.counted(period), set()
            for row in self.timeline.rows.get(period, ()):
                key = self.key(self.table.names(row, "host"))
                if key not in found and any(_is_reported(cell(row, i)) for i in columns):
                    found.add(key)
            self._hosts[period] = found
        return self._hosts[period]

    def usual_end(self) -> Period:
        """Return the last period that has counts, and in which enough hosts have reported."""
        periods = self.timeline.periods
        for period in reversed(periods):
            if (now := self.hosts(period)) and not self.can_lag:
                return period
            year = period.shifted(-1).ending_run(round(DAYS["year"] / DAYS[period.unit]))
            before = set().union(*map(self.hosts, year))
            # An aggregate, such as the EU, is no host that could report.
            before = {key for key in before if isinstance(key, str)} or before
            if now and before and len(now & before) >= ENOUGH * len(before):
                return period
        return next((period for period in reversed(periods) if self.hosts(period)), periods[-1])


def _is_reported(text: str) -> bool:
    """Return whether a cell has a count, or one too small to publish. Eurostat's : has none."""
    return text in DASHES or (is_count(text) and not text.startswith((":", "..", "…")))
