"""Word of compiling, for whoever wants to show it: only once it is true, and has taken a while."""

from __future__ import annotations

import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager

LONG = 2.0
"""Seconds of compiling before the first word, and between one and the next."""

_watches: list[_Watch] = []


class _Watch:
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


@contextmanager
def watching(tell: Callable[[int, float], None]) -> Iterator[None]:
    """`tell` gets the number of kernels compiled so far, and the seconds that they took."""
    _watches.append(watch := _Watch(tell))
    try:
        yield
    finally:
        _watches.remove(watch)


def note_compiling(*, finished: bool) -> None:
    for watch in _watches:
        watch.note(finished)
