"""`help()` names every argument of every public name, and no two classes share a name."""

import ast
import inspect
import re
from collections import Counter
from importlib import import_module
from pathlib import Path

import pytest
from pydantic import BaseModel

from tests.release.surface import MODULES

PACKAGES = ("refugenet", "validation", "abm", "equilibrium")
PUBLIC = {
    f"{module.__name__}.{name}": getattr(module, name)
    for module in map(import_module, MODULES)
    for name in module.__all__
}


def methods(kind):
    for name, member in inspect.getmembers(kind, inspect.isroutine):
        if not name.startswith("_") and str(getattr(member, "__module__", "")).startswith(PACKAGES):
            yield name, member


CALLABLES = {name: each for name, each in PUBLIC.items() if callable(each)} | {
    f"{name}.{method}": member
    for name, each in PUBLIC.items()
    if inspect.isclass(each)
    for method, member in methods(each)
}


def arguments(thing):
    if inspect.isclass(thing) and issubclass(thing, BaseModel):
        return set(thing.model_fields)
    try:
        return set(inspect.signature(thing).parameters) - {"self"}
    except ValueError:  # A warning class has Python's own constructor.
        return set()


def documented(thing):
    """The names that head an entry in a numpydoc section."""
    entries = re.findall(r"^([*\w, ]+?)(?: :.*)?\n {4}\S", inspect.getdoc(thing), re.MULTILINE)
    return {name.strip("* ") for entry in entries for name in entry.split(",")}


@pytest.mark.parametrize("name", CALLABLES)
def test_help_explains_every_argument(name):
    assert inspect.getdoc(CALLABLES[name])
    assert arguments(CALLABLES[name]) - documented(CALLABLES[name]) == set()


@pytest.mark.parametrize("name", ["refugenet.validate", "validation.validate", "refugenet.sweep"])
def test_the_choices_of_agents_are_spelt_out(name):
    parameters = inspect.signature(PUBLIC[name]).parameters
    assert {"rule", "gate", "update", "engine", "start"} <= set(parameters)
    assert [each for each in parameters.values() if each.kind is each.VAR_KEYWORD] == []


def test_no_two_classes_share_a_name():
    root = Path(__file__).parents[1]
    names = Counter(
        node.name.lstrip("_")
        for package in PACKAGES
        for path in (root / package).rglob("*.py")
        for node in ast.parse(path.read_text(encoding="utf-8")).body
        if isinstance(node, ast.ClassDef)
    )
    assert [name for name, count in names.items() if count > 1] == []
