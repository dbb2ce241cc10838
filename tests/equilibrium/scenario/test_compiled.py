import os
import subprocess
import sys

SCRIPT = """
from equilibrium.scenario.compiled import can_cache, on_first_compilation
from equilibrium.scenario.evaluation import new_stack

with on_first_compilation(lambda: print("compiling")):
    new_stack()
print(can_cache())
"""


def run(root, **variables):
    line, environment = [sys.executable, "-c", SCRIPT], os.environ | variables
    return subprocess.check_output(line, cwd=root, env=environment, text=True).split()


def test_only_the_first_run_compiles_and_it_says_so(pytestconfig, tmp_path):
    runs = [run(pytestconfig.rootpath, NUMBA_CACHE_DIR=str(tmp_path)) for _ in range(2)]
    assert runs == [["compiling", "True"], ["True"]]


def test_kernels_run_where_nothing_can_be_cached(pytestconfig):
    # This locator serves only notebook cells, so numba finds no place for a file's cache.
    printed = run(pytestconfig.rootpath, NUMBA_CACHE_LOCATOR_CLASSES="IPythonCacheLocator")
    assert printed == ["compiling", "False"]
