"""Bad input, described by its place and its cause."""

from __future__ import annotations

import difflib
from collections.abc import Callable, Iterable
from dataclasses import dataclass, replace

SHOWN_PROBLEMS = 25


@dataclass(frozen=True)
class Problem:
    """One thing that is wrong. `table` and `index` let a file reader work out the `source`."""

    cause: str
    table: str = ""
    index: int | None = None
    id: str | None = None
    field: str = ""
    source: str = ""

    def __str__(self) -> str:
        entry = self.table
        if self.id is not None:
            entry = f"{self.table.removesuffix('s')} {quoted(self.id)}"
        elif self.index is not None:
            entry = f"{self.table}, entry {self.index + 1}"
        place = ", ".join(part for part in (entry, self.field) if part)
        return ": ".join(part for part in (self.source, place, self.cause) if part)


class ScenarioError(ValueError):
    """Input that cannot be used, with every problem found in it."""

    def __init__(self, *problems: Problem | str) -> None:
        self.problems = tuple(Problem(p) if isinstance(p, str) else p for p in problems)
        super().__init__(*self.problems)

    def __str__(self) -> str:
        if len(self.problems) == 1:
            return str(self.problems[0])
        lines = [f"{len(self.problems)} problems:", *self.problems[:SHOWN_PROBLEMS]]
        if len(self.problems) > SHOWN_PROBLEMS:
            lines.append(f"and {len(self.problems) - SHOWN_PROBLEMS} more")
        return "\n  ".join(map(str, lines))

    def located(self, source_of: Callable[[Problem], str]) -> ScenarioError:
        """The same problems, each with the file and line that it came from."""
        return ScenarioError(*(replace(p, source=p.source or source_of(p)) for p in self.problems))


class ScenarioWarning(UserWarning):
    """Something that the user should know about a scenario or a result, but that stops nothing."""


def quoted(value: object, longest: int = 60) -> str:
    """A user's value for a message: in quotes, and cut where it would flood the screen."""
    text = str(value)
    return repr(text if len(text) <= longest else text[:longest] + "…")


def unknown(kind: str, name: str, known: Iterable[str]) -> str:
    """Say that `name` is not a `kind`, and which valid name is nearest."""
    by_lower_case = {candidate.lower(): candidate for candidate in known}
    if not by_lower_case:
        return f"unknown {kind} {quoted(name)}; the scenario has none"
    [nearest] = difflib.get_close_matches(name[:100].lower(), by_lower_case, n=1, cutoff=0)
    return f"unknown {kind} {quoted(name)}; did you mean {quoted(by_lower_case[nearest])}?"
