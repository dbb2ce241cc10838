import shlex

import pytest

from refugenet.shell import quote

ON_WINDOWS = {
    r"out\fit\scenario.toml": r"out\fit\scenario.toml",
    r"C:\Users\José\sudan.toml": r"C:\Users\José\sudan.toml",
    r"C:\My files\it's.toml": r""" "C:\My files\it's.toml" """.strip(),
    "my files\\": r'"my files\\"',
    "q=200": "q=200",
    "q=200,toll=0": '"q=200,toll=0"',
    "R&D": '"R&D"',
    'a "b"': '"a ""b"""',
    "": '""',
}


@pytest.mark.parametrize(("word", "quoted"), ON_WINDOWS.items())
def test_a_word_is_quoted_for_the_shell_of_the_platform(word, quoted):
    assert quote(word, "win32") == quoted
    assert shlex.split(quote(word, "linux")) == [word]
