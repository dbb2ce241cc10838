"""Quoting for the commands that refugenet suggests, so that they can be pasted."""

import re
import shlex
import sys


def quote(word: str, platform: str = sys.platform) -> str:
    """Quote a `word` for the usual shells of a `platform`: on Windows, both cmd and PowerShell."""
    if platform != "win32":
        return shlex.quote(word)
    if re.fullmatch(r"[\w.:/\\=+-]+", word):
        return word
    # Backslashes before a quotation mark would escape it, unless they are doubled.
    word = re.sub(r'(\\+)(?="|\Z)', r"\1\1", word)
    return '"' + word.replace('"', '""') + '"'
