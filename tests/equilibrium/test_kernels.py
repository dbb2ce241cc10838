import os
import subprocess
import sys

import numpy as np
import pytest

import refugenet
from equilibrium import kernels
from equilibrium.kernels import plain_python, watch
from equilibrium.kernels.cache import digest
from refugenet.examples import example_paths

INNER = """
from equilibrium.kernels import inner_kernel
RATE = 2

@inner_kernel
def scaled(x):
    return RATE * x
"""
OUTER = """
import sys
from typing import NamedTuple
from equilibrium import kernels
from equilibrium.kernels import watch
from inner import scaled

class Pair(NamedTuple):
    left: int
    right: int

@kernels.kernel
def total(pair):
    return scaled(pair.left) + 100 * pair.right

if "compile" in sys.argv:
    kernels.compile_at_once()
watch.LONG, told = 1e-9, []
with watch.watching(lambda *_: told.append(True)):
    print(total(Pair(1, 2)), end=" ")
print("compiled" if told else "loaded" if "numba" in sys.modules else "plain")
"""


@pytest.fixture
def run(pytestconfig, tmp_path):
    (tmp_path / "inner.py").write_text(INNER)
    (tmp_path / "outer.py").write_text(OUTER)

    def run(*words, cache=tmp_path / "cache"):
        own = {"NUMBA_CACHE_DIR": str(cache), "PYTHONPATH": str(pytestconfig.rootpath)}
        line = [sys.executable, "-B", tmp_path / "outer.py", *words]
        return subprocess.check_output(line, env=os.environ | own, text=True).strip()

    return run


def edit(path, old, new):
    path.write_text(path.read_text().replace(old, new))


def test_no_kernel_is_stale_or_trusted_when_damaged(run, tmp_path):
    assert [run(), run("compile"), run()] == ["202 plain", "202 compiled", "202 loaded"]
    edit(tmp_path / "inner.py", "RATE = 2", "RATE = 3")
    assert run() == "203 compiled"
    edit(tmp_path / "inner.py", "RATE * x", "RATE + x")
    assert run() == "204 compiled"
    edit(tmp_path / "outer.py", "left: int\n    right: int", "right: int\n    left: int")
    assert run() == "105 compiled"
    for index, path in enumerate(sorted((tmp_path / "cache").rglob("*.kernel"))):
        path.write_bytes(path.read_bytes()[: index % 2 * 500])
    assert run() == "105 compiled"


def digest_of(body):
    scope = {"__name__": "example"}
    exec(f"def store(values, x):\n    {body}", scope)
    return digest(kernels.inner_kernel(scope["store"]))


def test_docstrings_and_local_names_cost_no_compiling():
    body = "y = 2.5 * x; values[0] = y + 1.5"
    same = [body, f"'One.'; {body}", f"'Another.'; {body}", body.replace("y", "scaled")]
    assert len({digest_of(each) for each in same}) == 1
    others = [body, body.replace("2.5", "3.5"), "y = 1.5 * x; values[0] = y + 2.5"]
    assert len({digest_of(each) for each in others}) == 3


def test_kernels_run_where_nothing_can_be_kept(run, tmp_path):
    assert run("compile", cache=tmp_path / "inner.py") == "202 compiled"


def test_short_compiling_goes_unmentioned():
    told = []
    with watch.watching(lambda *news: told.append(news)):
        watch.note_compiling(finished=False)
        watch.note_compiling(finished=True)
    assert told == []


@kernels.inner_kernel
def count_and_invert(counts, divisor):
    counts[0] += 1
    return 1.0 / divisor


def test_a_call_that_python_cannot_finish_is_undone_and_compiled(monkeypatch):
    monkeypatch.setattr(kernels.interpreter, "seconds_left", 60.0)
    counts = np.zeros(1)
    assert (count_and_invert(counts, 0.0), counts[0]) == (np.inf, 1)
    assert kernels.interpreter.seconds_left == 0


@pytest.mark.filterwarnings("ignore::equilibrium.scenario.ScenarioWarning")
@pytest.mark.parametrize(
    ("job", "name", "choices"),
    [
        *((refugenet.solve, name, {}) for name in example_paths()),
        (refugenet.solve, "transit", {"temperature": 20}),
        (refugenet.simulate, "two-classes", {}),
        (refugenet.simulate, "two-countries-quota", {"follow": 2}),
        (refugenet.simulate, "transit", {"rule": "logit", "temperature": 20, "rounds": 20}),
        (refugenet.simulate, "two-classes", {"rule": "logit", "temperature": 0.5, "rounds": 3}),
        (refugenet.simulate, "announced-closure", {"rounds": 5}),
    ],
)
def test_plain_python_and_compiled_code_agree_to_the_last_digit(monkeypatch, job, name, choices):
    monkeypatch.setattr(kernels.interpreter, "seconds_left", 0.0)
    compiled = job(name, **choices).to_dict()
    monkeypatch.setattr(kernels.interpreter, "seconds_left", 60.0)
    monkeypatch.setattr(plain_python, "MOST_VALUES", 10**7)
    assert job(name, **choices).to_dict() == compiled
    assert 0 < kernels.interpreter.seconds_left < 60
