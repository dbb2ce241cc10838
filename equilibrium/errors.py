"""The errors and warnings for bad input, which name its place and its cause."""

from __future__ import annotations

import difflib
from collections.abc import Callable, Iterable
from dataclasses import dataclass, replace

from equilibrium.flags import for_the_reader

SHOWN_PROBLEMS = 25
SHOWN_NAMES = 12
_SINGULAR = {"policies": "policy", "series": "series"}


@dataclass(frozen=True)
class Problem:
    """One thing that is wrong with the input. `str` gives its place and its cause.

    Parameters
    ----------
    cause : str
        What is wrong and, where possible, how to mend it.
    table : str, default ""
        The table that it is in, such as "links".
    index : int, optional
        The entry's position in that table, counted from 0.
    id : str, optional
        The entry's id.
    field : str, default ""
        The key at fault, such as "cost".
    source : str, default ""
        The file, and the line or row, where the input came from a file.

    Examples
    --------
    >>> from equilibrium.scenario import Problem
    >>> print(Problem("is missing", table="links", id="road", field="cost"))
    link 'road', cost: is missing
    """

    cause: str
    table: str = ""
    index: int | None = None
    id: str | None = None
    field: str = ""
    source: str = ""

    def __str__(self) -> str:
        entry = self.table
        if self.id is not None:
            entry = f"{_SINGULAR.get(self.table) or self.table.removesuffix('s')} {quoted(self.id)}"
        elif self.index is not None:
            entry = f"{self.table}, entry {self.index + 1}"
        place = ", ".join(part for part in (entry, self.field) if part)
        return ": ".join(part for part in (self.source, place, for_the_reader(self.cause)) if part)


class ScenarioError(ValueError):
    """The error for input that cannot be used, with every problem found in it.

    Parameters
    ----------
    *problems : Problem or str
        What is wrong. Text is taken as the cause of a problem with no place.

    Attributes
    ----------
    problems : tuple of Problem
        All the problems. The message shows the first 25.

    Examples
    --------
    >>> import refugenet
    >>> try:
    ...     refugenet.Scenario(locations=[{"id": "home", "population": -5, "utility": 0}])
    ... except refugenet.ScenarioError as error:
    ...     print(error.problems[0])
    location 'home', population: must not be negative, but is -5
    """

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
        """Return the same error, with the file and line that each problem came from.

        Parameters
        ----------
        source_of : callable
            Takes a `Problem` that has no `source` yet, and returns one as text.

        Returns
        -------
        ScenarioError

        Examples
        --------
        >>> import refugenet
        >>> print(refugenet.ScenarioError("is empty").located(lambda problem: "links.csv"))
        links.csv: is empty
        """
        return ScenarioError(*(replace(p, source=p.source or source_of(p)) for p in self.problems))


class ScenarioWarning(UserWarning):
    """A warning about a scenario or a result that stops nothing, such as an unused parameter.

    Examples
    --------
    To treat such warnings as errors:

    >>> import refugenet
    >>> import warnings
    >>> with warnings.catch_warnings():
    ...     warnings.simplefilter("error", refugenet.ScenarioWarning)
    ...     scenario = refugenet.load("two-countries")
    """

    def __str__(self) -> str:
        return for_the_reader(super().__str__())


def quoted(value: object, longest: int = 60) -> str:
    """Put a user's value in quotes for a message, cut to `longest` characters."""
    text = str(value)
    return repr(text if len(text) <= longest else text[:longest] + "…")


def near_miss(name: str, known: Iterable[str]) -> str | None:
    """Return the known name that `name` misspells, cuts short or scrambles, if there is one."""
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
