import json

from equilibrium import kernels
from equilibrium.kernels import folder
from refugenet import compiling


def test_compile_names_its_folder(command, monkeypatch):
    monkeypatch.setattr(kernels.interpreter, "seconds_left", 6.0)
    monkeypatch.setattr(compiling, "REHEARSALS", compiling.REHEARSALS[:1])
    assert json.loads(command("compile --json").stdout) == {"folder": str(folder.cache_folder())}
    assert any(folder.cache_folder().glob("search-*.kernel"))


def test_compile_refuses_where_nothing_can_be_kept(command, monkeypatch):
    monkeypatch.setattr(folder, "cache_folder", lambda: None)
    assert "set NUMBA_CACHE_DIR" in command("compile", 2).stderr
