"""Reports the progress of compiling, once it has taken long enough to be worth a message."""

from __future__ import annotations

import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager

LONG = 2.0
"""The seconds of compiling before the first report, and between one report and the next."""

_watches: list[_Watch] = []


@contextmanager
def watching(tell: Callable[[int, float], None]) -> Iterator[None]:
    """Call `tell` now and then with the number of kernels compiled and the seconds taken."""
    _watches.append(watch := _Watch(tell))
    try:
        yield
    finally:
        _watches.remove(watch)


def stop_watching() -> None:
    """Forget every listener, in a forked process that must not speak for the one that made it."""
    _watches.clear()


def note_compiling(*, finished: bool) -> None:
    """Tell every listener that a kernel has started or finished compiling."""
    for watch in _watches:
        watch.note(finished)


class _Watch:
    """One listener's tally of the kernels being compiled, those done, and the time taken."""

    def __init__(self, tell: Callable[[int, float], None]) -> None:
        self.tell, self.open, self.done = tell, 0, 0
        self.seconds = self.told_at = self.since = 0.0

    def note(self, finished: bool) -> None:
        now = time.monotonic()
        self.seconds += now - self.since if self.open else 0.0
        self.since, self.done = now, self.done + finished
        self.open = max(self.open + (-1 if finished else 1), 0)
        if self.seconds - self.told_at >= LONG:
            self.told_at = self.seconds
            self.tell(self.done, self.seconds)
