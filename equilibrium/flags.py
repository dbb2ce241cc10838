"""Advice in the reader's own terms: flags on the command line, and arguments in Python.

A message is written once, with the command's flags. Outside the command each flag becomes the
argument that does the same, so that `--since 2023` reads `since=2023`.
"""

from __future__ import annotations

import re
from collections.abc import Iterator
from contextlib import contextmanager
from contextvars import ContextVar

_SWITCHES = {"arrivals": "arrivals=True", "force": "overwrite=True", "resume": "resume=True"}
_ARGUMENTS = (
    "column|draws|events|fit|host|last|observed|origin|periods|rule|scenario|set|since|start|sure"
    "|temperature|train|unit|until|year"
)
_RENAMED = {"set": "parameters"}
_PLACEHOLDERS = ("NAME", "NAME,NAME", "YEAR")
# A value is told from the next word of the sentence by a digit, capitals, a dot or its name.
_VALUE = r"\w+=\w+|\d(?:[\w.-]*\w)?|[A-Z]{3,}(?:,[A-Z]+)*|\w+\.csv|logit|word-of-mouth|before|after"
# Quotes hold the user's own text, and backticks a whole command line. Both stay as they are.
_FLAG = re.compile(
    r"""(?<!\w)(?:'[^']*'|"[^"]*"|`[^`]*`)(?!\w)"""
    rf"|(?<![^\s(])--(?:(?P<switch>{'|'.join(_SWITCHES)})"
    rf"|(?P<name>{_ARGUMENTS})(?: (?P<value>{_VALUE}))?)(?![\w-])"
)
_in_command = ContextVar("in_command", default=False)


@contextmanager
def naming_flags() -> Iterator[None]:
    """Leave the flags in messages as they are, for as long as a command runs."""
    token = _in_command.set(True)
    try:
        yield
    finally:
        _in_command.reset(token)


def for_the_reader(message: str) -> str:
    """Return a message with arguments in place of its flags, unless a command is running."""
    return message if _in_command.get() else _FLAG.sub(_as_argument, message)


def _as_argument(match: re.Match[str]) -> str:
    if match["switch"]:
        return _SWITCHES[match["switch"]]
    if not match["name"]:
        return match[0]
    name, value = _RENAMED.get(match["name"], match["name"]), match["value"]
    if value is None:
        return f"`{name}`"
    if value in _PLACEHOLDERS:
        return f"{name}={'[…]' if ',' in value else '…'}"
    if "=" in value:
        key, _, number = value.partition("=")
        return f"{name}={{{key!r}: {number}}}"
    return f"{name}={value if re.fullmatch(r'[0-9.]+', value) else repr(value)}"
