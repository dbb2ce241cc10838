"""Scenarios as TOML files, whose errors name the line at fault."""

from __future__ import annotations

import re
import textwrap
import tomllib
from collections import Counter
from collections.abc import Mapping
from functools import cached_property
from pathlib import Path
from typing import Any

import tomli_w

from equilibrium.errors import Problem, ScenarioError, quoted
from equilibrium.remembered import remembered
from equilibrium.scenario.scenario import Scenario
from equilibrium.schema.entries import TABLES
from refugenet.formats.building import build_scenario, folded
from refugenet.formats.text import read_text, refuse

_SECTIONS = ("time", "parameters", "ranges", "series", "labels")
_LIST = re.compile(r"\[\n((?: .*+\n)++)\]")
_LONGEST_LIST = 80
_KEY = r"""(?:[\w-]++|"[^"\n]*+"|'[^'\n]*+')"""
_HEADER = re.compile(rf"\s*+(\[\[?)\s*+({_KEY})\s*+(?:\.\s*+({_KEY})\s*+)?\]\]?\s*+(?:#|$)")
_ASSIGNMENT = re.compile(rf"\s*+({_KEY})\s*+[=.]")
# The standard parser needs time and memory in the square of a key's depth.
_LONG_LINE_OF_DOTS = re.compile(r"^(?:[^.\n]*+\.){100}", re.MULTILINE)
_DEEP_KEY = re.compile(
    rf"(?:^|[{{,])[ \t\[]{{0,99}}+(?:{_KEY}[ \t]*+\.[ \t]*+){{100}}", re.MULTILINE
)
_HINTS = {
    "\u00a0": "replace the no-break space by an ordinary one",
    r"=\s*+\d++[-/.]\d\d?[-/.]\d": "write a date as 2030-03-04",
    r"[“”‘’]": 'use straight quotes (")',
    r"=\s*+[-+]?\d++[, .]\d": "write a number as 1400000 or 0.5, or put it in quotes",
    r"=\s*+(?:#|$)": "the value is missing",
    r"""^[^="']*+=[^"'{]*+$""": "text and formulas go in quotes",
}


def matches(path: Path) -> bool:
    """Return whether a path names a TOML file."""
    return path.suffix.lower() == ".toml"


def read(path: Path, parameters: Mapping[str, float]) -> Scenario:
    """Read a scenario, with `parameters` in place of its own values."""
    text = read_text(path)
    data = _parse(text, path)
    if "name" not in map(folded, data):
        data["name"] = path.stem
    return build_scenario(data, parameters, _LineIndex(text, path).source_of)


def write(scenario: Scenario, path: Path) -> None:
    """Write a scenario as a TOML file."""
    path.write_text(to_toml(scenario), encoding="utf-8", newline="\n")


@remembered
def to_toml(scenario: Scenario) -> str:
    """Return a scenario as TOML.

    Each entry gets its own [[header]], so that a person can add one more below.
    """
    data = _plain(scenario.to_dict())
    if data["classes"] == ["all"]:
        del data["classes"]
    about = (
        tomli_w.dumps({"about": data.pop("about")}, multiline_strings=True)
        if scenario.about
        else ""
    )
    blocks = [_section(name, data.pop(name)) for name in _SECTIONS if name in data]
    blocks += [
        _section(table, entry).replace(f"[{table}]", f"[[{table}]]", 1)
        for table in TABLES
        for entry in data.pop(table, ())
    ]
    return "\n".join([_dumps(data) + about, *blocks])


def _section(name: str, table: Mapping[str, Any]) -> str:
    """Return a section as TOML, with a long series in full lines and not one number to a line."""

    def filled(items: re.Match[str]) -> str:
        numbers = " ".join(items[1].split())
        return f"[\n{textwrap.indent(textwrap.fill(numbers, _LONGEST_LIST), '    ')}\n]"

    text = _dumps({name: table})
    return _LIST.sub(filled, text) if name in ("series", "baselines") else text


def _dumps(table: Mapping[str, Any]) -> str:
    """Return a table as TOML, with each short list on one line."""

    def joined(items: re.Match[str]) -> str:
        line = "[" + " ".join(map(str.strip, items[1].split("\n"))).removesuffix(", ") + "]"
        return line if len(line) <= _LONGEST_LIST else items[0]

    return _LIST.sub(joined, tomli_w.dumps(table).replace("\n\n", "\n"))


def _plain(value: Any) -> Any:
    """Return the data with whole floats as integers, so that 500.0 is written as 500."""
    if isinstance(value, dict):
        return {key: _plain(each) for key, each in value.items()}
    if isinstance(value, list):
        return [_plain(each) for each in value]
    is_whole = isinstance(value, float) and value.is_integer() and abs(value) < 1e15
    return int(value) if is_whole else value


def _parse(text: str, path: Path) -> dict[str, Any]:
    try:
        if _LONG_LINE_OF_DOTS.search(text) and _DEEP_KEY.search(text):
            raise RecursionError
        return tomllib.loads(text)
    except RecursionError:
        refuse(path, "keys or brackets are nested too deep; a scenario needs three levels at most")
    except ValueError as error:
        raise _syntax_error(str(error), text, path) from None


def _syntax_error(message: str, text: str, path: Path) -> ScenarioError:
    """Reword the parser's message, with the line at fault and a hint at the remedy."""
    cause, _, place = message.rpartition(" (at ")
    if not cause:
        return ScenarioError(f"{path}: not valid TOML: {quoted(message, 100)}")
    lines = text.rstrip().split("\n")
    number = min(int(at[1]) if (at := re.match(r"line (\d+)", place)) else len(lines), len(lines))
    line = lines[number - 1].strip()
    hint = next((f"; {hint}" for sign, hint in _HINTS.items() if re.search(sign, line[:500])), "")
    if cause.startswith("Cannot"):
        hint = "; give a key only once, and start each entry with its own [[header]]"
    cause = cause[0].lower() + cause[1:200]
    return ScenarioError(f"{path}, line {number}: {quoted(line)} is not valid TOML: {cause}{hint}")


class _LineIndex:
    """The lines on which a file's entries and keys stand, found only once there is a problem."""

    def __init__(self, text: str, path: Path) -> None:
        self.text, self.path = text, path

    def source_of(self, problem: Problem) -> str:
        """Return the file and the line of a problem's key, or else of its entry or its table."""
        table, index = problem.table, problem.index
        key = folded((problem.id or "") if table in _SECTIONS[1:] else problem.field.split(".")[0])
        places = (table, index, key), (table, index, None), ("", None, table or key)
        line = next((self.lines[place] for place in places if place in self.lines), None)
        return f"{self.path}, line {line}" if line else str(self.path)

    @cached_property
    def lines(self) -> dict[tuple[str, int | None, str | None], int]:
        """The first line of each (table, index of the entry, key)."""
        lines: dict[tuple[str, int | None, str | None], int] = {}
        seen: Counter[str] = Counter()
        table, index = "", None
        for number, line in enumerate(self.text.split("\n"), 1):
            if header := _HEADER.match(line):
                table = _bare(header[2])
                seen[table] += header[1] == "[[" and not header[3]
                index = seen[table] - 1 if seen[table] else None
                lines.setdefault(("", None, table), number)
                lines.setdefault((table, index, header[3] and _bare(header[3])), number)
            elif assignment := _ASSIGNMENT.match(line):
                lines.setdefault((table, index, _bare(assignment[1])), number)
        return lines


def _bare(key: str) -> str:
    return folded(key.strip("\"'"))
