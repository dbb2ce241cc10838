"""Input past a limit is refused by a process that has little memory and little time."""

import json
import os
import subprocess
import sys
import zipfile

import openpyxl
import pytest

READER = """
import json, resource, sys
import openpyxl
from equilibrium.scenario import ScenarioError
from refugenet.loading import read_scenario

in_use = int(open("/proc/self/statm").read().split()[0]) * resource.getpagesize()
resource.setrlimit(resource.RLIMIT_AS, (in_use + 500 * 2**20,) * 2)
resource.setrlimit(resource.RLIMIT_CPU, (60, 60))
messages = {}
for path in sys.argv[1:]:
    try:
        messages[path] = repr(read_scenario(path))
    except ScenarioError as error:
        messages[path] = str(error)
print(json.dumps(messages))
"""
REFUSALS = {
    "huge.toml": "the limit is 100,000,000; use a coarser network",
    "power.toml": "'9^9^9^9' has no finite value",
    "brackets.toml": "the limit is 20,000; shorten it",
    "deep.toml": "nested more than 100 deep",
    "lists.toml": "nested too deep",
    "keys.toml": "nested too deep",
    "digits.toml": "not valid TOML",
    "classes.toml": "merge classes",
    "packed.xlsx": "unpacked, the workbook has",
    "sparse.xlsx": "past the limit of 1,000,000 rows or 20,000,000 cells",
    "wide": "past the limit of 1,000,000 rows or 20,000,000 cells",
    "junk_net.tntp": "1000 problems",
    "pipe.toml": "is not an ordinary file",
}


def write_inputs(folder):
    def place(population):
        return f'[[locations]]\nid = "a"\nutility = 0\npopulation = "{population}"\n'

    (folder / "wide").mkdir()
    places = "".join(f"[[locations]]\nid = {n}\n" for n in range(10_001))
    texts = {
        "power.toml": place("9^9^9^9"),
        "brackets.toml": place("(" * 100_000 + "1" + ")" * 100_000),
        "deep.toml": place("(" * 9000 + "1" + ")" * 9000),
        "lists.toml": "classes = " + "[" * 100_000,
        "keys.toml": "a." * 100_000 + "a = 1",
        "digits.toml": "max_routes = " + "9" * 100_000,
        "classes.toml": f"classes = {list(range(10_000))}\n{places}",
        "wide/locations.csv": "id" + "," * 21_000_000,
        "junk_net.tntp": "1\n" * 5_000_000,
        "junk_trips.tntp": "",
    }
    for name, text in texts.items():
        (folder / name).write_text(text)
    os.mkfifo(folder / "pipe.toml")
    with (folder / "huge.toml").open("wb") as file:
        file.truncate(5 * 2**30)
    with zipfile.ZipFile(
        folder / "packed.xlsx", "w", zipfile.ZIP_DEFLATED, compresslevel=1
    ) as book:
        book.writestr("xl/sharedStrings.xml", bytes(101_000_000))
    book = openpyxl.Workbook()
    book.active.title = "locations"
    for row in range(1, 2000):
        book.active.cell(row, 16_384, "x")
    book.save(folder / "sparse.xlsx")


@pytest.fixture(scope="module")
def messages(tmp_path_factory, pytestconfig):
    if sys.platform != "linux":
        pytest.skip("the cap on memory needs Linux")
    folder = tmp_path_factory.mktemp("limits")
    write_inputs(folder)
    command = [sys.executable, "-c", READER, *REFUSALS]
    environment = os.environ | {"PYTHONPATH": str(pytestconfig.rootpath)}
    done = subprocess.run(command, cwd=folder, env=environment, capture_output=True, text=True)
    assert done.returncode == 0, done.stderr
    return json.loads(done.stdout)


@pytest.mark.parametrize("name", REFUSALS)
def test_the_refusal_names_the_file_and_the_limit(messages, name):
    assert name in messages[name]
    assert REFUSALS[name] in messages[name]
    assert len(messages[name]) < 5000
