"""Docstrings' examples run as tests, each in an empty folder."""

import warnings

import pytest


@pytest.fixture(autouse=True)
def _as_a_user_would(request):
    if not isinstance(request.node, pytest.DoctestItem):
        yield
        return
    import matplotlib.pyplot as plt

    from refugenet import ScenarioWarning

    request.getfixturevalue("monkeypatch").chdir(request.getfixturevalue("tmp_path"))
    plt.switch_backend("agg")
    with warnings.catch_warnings(action="ignore", category=ScenarioWarning):
        yield
    plt.close("all")
