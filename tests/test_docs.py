"""Every page's examples run, in order and in an empty folder.

Python blocks share a namespace. In sh blocks, lines that start with `refugenet` are run, and must
exit 0 unless they end with `# exits 1`. A toml or csv block that starts `# NAME` is that file.
"""

import re
import shlex
import warnings
from importlib import import_module
from pathlib import Path

import matplotlib.pyplot as plt
import pytest
from typer.testing import CliRunner

from refugenet import ScenarioWarning
from refugenet.cli import app
from tests.release.surface import MODULES

ROOT = Path(__file__).parents[1]
DOCS = ROOT / "docs"
PAGES = [ROOT / "README.md", ROOT / "CONTRIBUTING.md", *sorted(DOCS.rglob("*.md"))]
BLOCK = re.compile(r"^```(python|sh|toml|csv)\n(.*?)^```", re.MULTILINE | re.DOTALL)
WITH_EXAMPLES = [page for page in PAGES if BLOCK.search(page.read_text(encoding="utf-8"))]


def name_of(page):
    return page.relative_to(ROOT).as_posix()


def run_command(line):
    words = shlex.split(line, comments=True)[1:]
    target = words[-1] if words[-2:-1] == [">"] else None
    done = CliRunner().invoke(app, words[:-2] if target else words, catch_exceptions=False)
    assert done.exit_code == int(line.endswith("# exits 1")), f"{line}\n{done.output}"
    if target:
        Path(target).write_text(done.stdout, encoding="utf-8")


@pytest.mark.parametrize("page", WITH_EXAMPLES, ids=name_of)
def test_the_examples_run(page, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    plt.switch_backend("agg")
    namespace = {"__name__": "__main__"}
    for language, text in BLOCK.findall(page.read_text(encoding="utf-8")):
        if language == "python":
            with warnings.catch_warnings(action="ignore", category=ScenarioWarning):
                exec(compile(text, page.name, "exec"), namespace)
        elif language == "sh":
            for line in re.findall(r"^refugenet .*", text.replace("\\\n", ""), re.MULTILINE):
                run_command(line)
        elif name := re.match(r"# (\S+\.(?:toml|csv))\n", text):
            Path(name[1]).write_text(text, encoding="utf-8")
    plt.close("all")


@pytest.mark.parametrize("page", PAGES, ids=name_of)
def test_links_lead_somewhere(page):
    prose = re.sub(r"```.*?```", "", page.read_text(encoding="utf-8"), flags=re.DOTALL)
    for path, anchor in re.findall(r"\]\((?!https?:)([^)#]*)#?([^)]*)\)", prose):
        target = page.parent / path if path else page
        assert target.exists()
        if anchor:
            headings = re.findall(r"^#+ (.*)", target.read_text(encoding="utf-8"), re.MULTILINE)
            assert anchor in [re.sub(r"[^\w -]", "", h).lower().replace(" ", "-") for h in headings]


def test_the_page_of_commands_has_every_flag():
    from typer.main import get_command

    page = (DOCS / "reference" / "commands.md").read_text(encoding="utf-8")
    commands = get_command(app).commands
    flags = {flag for each in commands.values() for param in each.params for flag in param.opts}
    assert [flag for flag in flags if flag.startswith("--") and flag not in page] == []


@pytest.mark.parametrize("module", MODULES)
def test_the_pages_of_the_api_have_every_public_name(module):
    pages = "".join(page.read_text(encoding="utf-8") for page in DOCS.glob("reference/api/*.md"))
    paths = re.findall(r"^::: (\S+)\.(\w+)$", pages, re.MULTILINE)
    documented = [getattr(import_module(package), name) for package, name in paths]
    package = import_module(module)
    assert [name for name in package.__all__ if getattr(package, name) not in documented] == []


def test_the_index_leads_to_every_page():
    index = (DOCS / "index.md").read_text(encoding="utf-8")
    pages = [page.relative_to(DOCS).as_posix() for page in DOCS.glob("*/*.md")]
    assert [page for page in pages if f"]({page})" not in index] == []
