import inspect
import json
import re
import sys
from functools import cache

import numpy as np
import pytest

from equilibrium import kernels
from equilibrium.kernels import Kernel, folder, watch
from refugenet import compiling


def kernels_in(namespace):
    return {each for each in namespace if isinstance(each, Kernel)}


@cache
def called_by(kernel):
    names = re.findall(r"(?<![.\w])(\w+)\(", inspect.getsource(kernel.py_func))
    return kernels_in(map(kernel.py_func.__globals__.get, names))


def test_compile_reaches_every_kernel(monkeypatch):
    reached, call = set(), Kernel.__call__
    monkeypatch.setattr(Kernel, "__call__", lambda k, *given: reached.add(k) or call(k, *given))
    monkeypatch.setattr(kernels.interpreter, "seconds_left", 6.0)
    monkeypatch.setattr(compiling, "_cores", lambda: 1)
    compiling.compile_all(lambda _: None)
    while callees := set().union(*map(called_by, reached)) - reached:
        reached |= callees
    ours = [each for name, each in sys.modules.items() if name.startswith(("abm", "equilibrium"))]
    missed = set().union(*(kernels_in(vars(module).values()) for module in ours)) - reached
    assert not [each.__name__ for each in missed], "add a rehearsal that calls these"


@kernels.inner_kernel
def scaled(x, factor):
    return factor * x


@kernels.kernel
def five_times(values):
    return scaled(values[0], 2) + scaled(values[0], 3)


def test_what_ran_as_plain_python_is_compiled_for_the_same_call_with_each_callee_once(monkeypatch):
    monkeypatch.setattr(kernels.interpreter, "seconds_left", 0.0)
    monkeypatch.setattr(folder, "folders", tuple)
    monkeypatch.setattr(folder, "cache_folder", lambda: None)
    with kernels.compiling_afterwards():
        assert five_times(np.ones(1)) == 5 and not five_times.compiled.signatures
    assert len(five_times.compiled.signatures) == 1
    assert five_times(np.ones(1)) == 5 and len(five_times.compiled.signatures) == 1
    assert len(scaled._numba_type_.dispatcher.signatures) == 1


@pytest.mark.parametrize(("cores", "seconds", "expected"), [(2, 0, 1), (1, 0, 0), (2, 60, 0)])
def test_a_second_process_starts_for_long_compiling_and_ends_with_the_job(
    monkeypatch, cores, seconds, expected
):
    started, start = [], compiling._started
    monkeypatch.setattr(compiling, "_started", lambda r: started.append(start(r)) or started[-1])
    monkeypatch.setattr(compiling, "_cores", lambda: cores)
    monkeypatch.setattr(watch, "LONG", seconds)
    with pytest.raises(KeyboardInterrupt), compiling.second_core(compiling.REHEARSALS):
        watch.note_compiling(finished=False)
        watch.note_compiling(finished=True)
        raise KeyboardInterrupt
    assert len(started) == expected and all(each.returncode for each in started)


def test_the_second_process_runs_from_any_folder(monkeypatch, tmp_path):
    (tmp_path / "json.py").write_text("raise SystemExit(1)")
    monkeypatch.chdir(tmp_path)
    with compiling._started([compiling.Rehearsal("solve", "two-countries", {})]) as process:
        assert process.wait() == 0


@pytest.mark.parametrize("job", ["solve", "simulate", "validate"])
@pytest.mark.parametrize("is_logit", [False, True])
def test_each_kind_of_job_has_a_rehearsal_that_can_be_sent_and_performed(job, is_logit):
    rehearsal = compiling.rehearsal_of(job, has_calendar=False, is_logit=is_logit)
    assert compiling.Rehearsal(*json.loads(json.dumps(rehearsal))) == rehearsal
    rehearsal.perform()
