import os
import subprocess
import sys
import time
from pathlib import Path

import numpy as np
import pytest

import refugenet
from abm.sampling import binomial
from equilibrium import kernels
from equilibrium.kernels import cache, folder, plain_python, watch
from equilibrium.kernels.digest import digest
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
    assert [run(), run("compile")] == ["203 plain", "203 compiled"]
    edit(tmp_path / "inner.py", "RATE * x", "RATE + x")
    assert run("compile") == "204 compiled"
    edit(tmp_path / "outer.py", "left: int\n    right: int", "right: int\n    left: int")
    assert run("compile") == "105 compiled"
    for index, path in enumerate(sorted((tmp_path / "cache").rglob("*.kernel"))):
        path.write_bytes(path.read_bytes()[: index % 2 * 500])
    assert run() == "105 compiled"


def doubled(x):
    return 2 * x


def halved(x):
    return x / 2


@pytest.fixture
def folders(monkeypatch, tmp_path):
    """Give an empty folder beside the package, and one in the user's cache."""
    both = tmp_path / "package", tmp_path / "user"
    monkeypatch.setattr(folder, "folders", lambda: both)
    start_afresh()
    yield both
    start_afresh()


def start_afresh():
    for remembered in (folder.cache_folder, folder.is_stored, folder._listed):
        remembered.cache_clear()


def test_one_stored_kernel_leaves_the_quick_start_to_the_others(folders, monkeypatch):
    kernels.kernel(doubled).compiled(1)
    (folders[0] / "halved-of-another-version.kernel").touch()
    start_afresh()
    monkeypatch.setattr(kernels.interpreter, "seconds_left", 60.0)
    stored, other = kernels.kernel(doubled), kernels.kernel(halved)
    assert (stored(3), other(3)) == (6, 1.5)
    assert stored.compiled.stats.cache_hits and not other.compiled.signatures


def test_kernels_go_when_long_unused_and_stay_while_anyone_uses_them(folders):
    kernel = kernels.kernel(doubled)
    folder.write(kernel, "variant", b"code")
    (own,) = folders[0].iterdir()
    days = {own.name: 100, "doubled-live.kernel": 1, "doubled-old.kernel": 8, "rare-a.kernel": 8}
    days |= {"renamed-a.kernel": 100, "abandoned.part": 100, "module.pyc": 100}
    for name, age in days.items():
        (folders[0] / name).touch()
        os.utime(folders[0] / name, (time.time() - age * 24 * 3600,) * 2)
    start_afresh()
    assert folder.read(kernel, "variant") == b"code"
    folder.write(kernel, "another", b"code")
    gone = {name for name in days if not (folders[0] / name).exists()}
    assert gone == {"doubled-old.kernel", "renamed-a.kernel", "abandoned.part"}


def test_a_read_only_folder_is_read_and_tried_once_for_writing(folders, monkeypatch):
    kernel, tries, touch = kernels.kernel(doubled), [], Path.touch
    folder.write(kernel, "old", b"shipped")
    start_afresh()

    def refuse_the_package(path):  # Permissions would not stop root.
        if path.parent == folders[0]:
            tries.append(path)
            raise PermissionError
        touch(path)

    monkeypatch.setattr(Path, "touch", refuse_the_package)
    folder.write(kernel, "new", b"own")
    assert [len(tries), *(len(list(each.iterdir())) for each in folders)] == [1, 1, 1]
    assert folder.is_stored(kernel)
    assert [folder.read(kernel, each) for each in ("old", "new")] == [b"shipped", b"own"]


@pytest.mark.parametrize("change", ["import", "load", "save"])
def test_kernels_compile_when_numba_changes_its_private_interfaces(folders, monkeypatch, change):
    if change == "import":
        monkeypatch.setitem(sys.modules, cache.__name__, None)
    elif change == "load":
        kernels.kernel(doubled).compiled(1)
        monkeypatch.delattr(cache.compiler.CompileResult, "_rebuild")
    else:
        monkeypatch.delattr(cache.compiler.CompileResult, "_reduce")
    compiled = kernels.kernel(doubled).compiled
    assert compiled(4) == 8 and not compiled.stats.cache_hits


@kernels.kernel
def many_binomials(people, chance, size, rng):
    return np.array([binomial(people, chance, rng) for _ in range(size)])


@pytest.mark.parametrize(("people", "chance"), [(50, 0.3), (400, 0.5), (1000, 0.9), (10**6, 0.01)])
def test_compiled_binomial_draws_are_those_of_numpy(people, chance):
    """It takes many draws, since an old numba differs only in a rare branch."""
    drawn = many_binomials.compiled(people, chance, 10**6, np.random.default_rng(1))
    assert np.array_equal(drawn, np.random.default_rng(1).binomial(people, chance, 10**6))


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
    monkeypatch.setattr(kernels, "is_stored", lambda _: False)
    counts = np.zeros(1)
    assert (count_and_invert(counts, 0.0), counts[0]) == (np.inf, 1)
    assert kernels.interpreter.seconds_left == 0


@pytest.mark.filterwarnings("ignore::equilibrium.scenario.ScenarioWarning")
@pytest.mark.parametrize(
    ("job", "name", "choices"),
    [
        *((refugenet.solve, name, {}) for name in example_paths() if name != "balkans"),  # Slow.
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
    monkeypatch.setattr(kernels, "is_stored", lambda _: False)
    monkeypatch.setattr(plain_python, "MOST_VALUES", 10**7)
    assert job(name, **choices).to_dict() == compiled
    assert 0 < kernels.interpreter.seconds_left < 60
