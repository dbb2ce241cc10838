"""Bad input, described by its place and its cause."""

from __future__ import annotations

import difflib
from collections.abc import Callable, Iterable
from dataclasses import dataclass, replace

SHOWN_PROBLEMS = 25
SHOWN_NAMES = 12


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


def near_miss(name: str, known: Iterable[str]) -> str | None:
    """The known name that `name` misspells, cuts short or has the letters of, if there is one."""
    by_lower_case = {candidate.lower(): candidate for candidate in known}
    name = name[:100].lower()
    letters = sorted(name)
    alike = difflib.get_close_matches(name, by_lower_case, n=1, cutoff=0.72) or [
        each
        for each in by_lower_case
        if (len(name) > 2 and each.startswith(name))
        or (len(each) == len(name) and sorted(each) == letters)
    ]
    return by_lower_case[alike[0]] if alike else None


def unknown(kind: str, name: str, known: Iterable[str]) -> str:
    """Say that `name` is not a `kind`, and which valid name is near it, or else which there are."""
    names = list(dict.fromkeys(known))
    said = f"unknown {kind} {quoted(name)}"
    if meant := near_miss(name, names):
        return f"{said}; did you mean {quoted(meant)}?"
    if not names:
        return f"{said}; the scenario has none"
    more = f" and {len(names) - SHOWN_NAMES:,} more" if len(names) > SHOWN_NAMES else ""
    return f"{said}; choose from {', '.join(map(quoted, names[:SHOWN_NAMES]))}{more}"
