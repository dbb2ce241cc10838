"""What all TNTP files share: <TAGS>, ~ comments, a header, and numbers."""

from __future__ import annotations

import math
import re
from collections.abc import Iterator
from difflib import get_close_matches
from functools import cached_property, lru_cache
from itertools import islice, takewhile
from pathlib import Path

from equilibrium.errors import Problem, ScenarioError, quoted, unknown
from equilibrium.formulas.numerals import read_literal
from refugenet.formats.text import read_text

FACTORS = {"toll_factor": "TOLL FACTOR", "distance_factor": "DISTANCE FACTOR"}
_TAGS = (*FACTORS.values(), "FIRST THRU NODE", "DEMAND MULTIPLIER")
_TAG = re.compile(r"^[^\S\n]*+<([^<>\n]*+)>([^~\n]*+)", re.MULTILINE)
_DATA = re.compile(r"^(?:[^\S\n]|;)*+(?!<[^<>\n]*+>)([^~\n]++)", re.MULTILINE)
_ENOUGH_PROBLEMS = 1000
_NUMBER = re.compile(r"[-+]?[0-9.][0-9.,]*+(?:[eE][-+]?[0-9]++)?")
_TITLE_LINES = 30
_UNIT = re.compile(r"\([^()\n]*+\)|\[[^\[\]\n]*+\]")


class File:
    """A file's <TAGS>, and its other lines without their ~ comments."""

    def __init__(self, path: Path, problems: list[Problem]) -> None:
        self.path, self.problems, self.text = path, problems, read_text(path).replace('"', "")
        self.tags = {" ".join(tag[1].upper().split()): tag for tag in _TAG.finditer(self.text)}
        for name, tag in islice(self.tags.items(), 100):
            if name not in _TAGS and get_close_matches(name[:100], _TAGS, cutoff=0.88):
                self.fault(self.line_of(tag), unknown("tag", name, _TAGS))

    def line_of(self, tag: re.Match[str]) -> int:
        return self.text.count("\n", 0, tag.start()) + 1

    def lines(self) -> Iterator[tuple[int, str]]:
        number, counted = 1, 0
        for line in _DATA.finditer(self.text):
            number, counted = number + self.text.count("\n", counted, line.start()), line.start()
            yield number, line[1].rstrip(";, \t")

    def rows(self) -> Iterator[tuple[int, str]]:
        """The lines below any title and header, which should start with ~ but often do not."""
        return islice(self.lines(), self._titles, None)

    @cached_property
    def _titles(self) -> int:
        top = (text for _, text in islice(self.lines(), _TITLE_LINES))
        return len(list(takewhile(_is_prose, top)))

    def heading(self) -> list[tuple[int, str]]:
        """The lines above the rows, the nearest first, in lower case and without tags or units."""
        first = next(self.rows(), (1, ""))[0]
        above = enumerate(self.text.split("\n", first - 1)[: first - 1], 1)
        untagged = [(line, text) for line, text in above if not text.lstrip().startswith("<")]
        return [
            (line, _UNIT.sub("", text[:2000].lower()))
            for line, text in untagged[::-1][:_TITLE_LINES]
        ]

    def at(self, line: int) -> str:
        return f"{self.path}, line {line}"

    def fault(self, line: int, cause: object) -> None:
        self.problems.append(Problem(str(cause), source=self.at(line)))
        if len(self.problems) >= _ENOUGH_PROBLEMS:
            raise ScenarioError(*self.problems)

    def tag(self, name: str, default: float) -> float:
        if (tag := self.tags.get(name)) and (text := tag[2].strip(";, \t")):
            try:
                return number_in(text, f"<{name}>")
            except ValueError as error:
                self.fault(self.line_of(tag), error)
        return default


def number_in(text: str, what: str) -> float:
    try:
        number: float | None = float(text)
    except ValueError:
        number = read_literal(text)
    if number is None or not math.isfinite(number):
        raise ValueError(f"expected a number for {what}, not {quoted(text)}")
    return number


@lru_cache(maxsize=2**16)
def node_in(text: str) -> int:
    number = number_in(text, "a node")
    if not number.is_integer() or not 0 <= number < 2**53:
        raise ValueError(f"a node is a whole number from 0 up, not {quoted(text)}")
    return int(number)


def _is_prose(text: str) -> bool:
    numeric = [bool(_NUMBER.fullmatch(cell)) for cell in cells_of(text)]
    return not any(numeric[:1]) and 2 * sum(numeric) <= len(numeric)


def cells_of(text: str) -> list[str]:
    """Between spaces or semicolons, or between commas in a row that has neither."""
    cells = text.replace(";", " ").split(maxsplit=40)
    if all(cell[-1] == "," for cell in cells[:-1]):
        return [cell.strip() for cell in text.split(",", 40)]
    return cells
