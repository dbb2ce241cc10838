"""The examples in each release's manual run unchanged, page by page, in an empty folder.

A stored page holds its code blocks alone. Python blocks share a namespace. In sh blocks, each line
that starts with `refugenet` must exit 0, unless it ends with `# exits 1`. A toml or csv block that
starts with `# NAME` is that file.
"""

import re
import shlex
from pathlib import Path

import matplotlib.pyplot as plt
import pytest
from typer.testing import CliRunner

from refugenet.cli import app

BLOCK = re.compile(r"^```(\w+)\n(.*?)^```", re.MULTILINE | re.DOTALL)
# A page that two releases have in common is run once.
PAGES = {
    page.read_text(encoding="utf-8"): f"{page.parents[1].name}-{page.stem}"
    for page in sorted(Path(__file__).parent.glob("format*/manual/*.txt"))
}


def run_command(line):
    words = shlex.split(line, comments=True)[1:]
    target = words[-1] if words[-2:-1] == [">"] else None
    done = CliRunner().invoke(app, words[:-2] if target else words, catch_exceptions=False)
    assert done.exit_code == int(line.endswith("# exits 1")), f"{line}\n{done.output}"
    if target:
        Path(target).write_text(done.stdout, encoding="utf-8")


@pytest.mark.filterwarnings("ignore::refugenet.ScenarioWarning")
@pytest.mark.parametrize("page", PAGES, ids=PAGES.values())
def test_a_released_pages_examples_run_unchanged(page, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    plt.switch_backend("agg")
    namespace = {"__name__": "__main__"}
    for language, text in BLOCK.findall(page):
        if language == "python":
            exec(compile(text, PAGES[page], "exec"), namespace)
        elif language == "sh":
            for line in re.findall(r"^refugenet .*", text.replace("\\\n", ""), re.MULTILINE):
                run_command(line)
        elif name := re.match(r"# (\S+\.(?:toml|csv))\n", text):
            Path(name[1]).write_text(text, encoding="utf-8")
    plt.close("all")
