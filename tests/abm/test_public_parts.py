"""The built-in behaviours use only what a user's own class may use."""

import ast
from pathlib import Path

import pytest

import abm

RULES = sorted((Path(abm.__file__).parent / "rules").glob("[a-z]*.py"))
OF_THE_MODEL = {"crowd", "settings", "seed", "round", "parameters", "choose", "random", "agents"}
IMPORTS = {"abm.known_routes.KnownRoute", "abm.refugee.Refugee", "abm.payoffs.TIE_TOLERANCE"}
PACKAGES = ("abm", "equilibrium", "validation", "refugenet")


def internals(source):
    """Return the private names, inner parts of the model and inner imports that `source` uses."""
    found = []
    for node in ast.walk(ast.parse(source)):
        if isinstance(node, ast.Attribute):
            is_private = node.attr.startswith("_") and node.attr not in ("__init__", "__getitem__")
            of_model = ast.unparse(node.value).split(".")[-1] == "model"
            if is_private or (of_model and node.attr not in OF_THE_MODEL):
                found.append(node.attr)
        elif isinstance(node, ast.ImportFrom) and node.module.startswith(PACKAGES):
            found += {f"{node.module}.{name.name}" for name in node.names} - IMPORTS
    return found


@pytest.mark.parametrize("path", RULES, ids=lambda path: path.stem)
def test_a_built_in_rule_uses_only_public_parts(path):
    assert internals(path.read_text(encoding="utf-8")) == []


@pytest.mark.parametrize(
    "source", ["self._route = route", "self.model.engine.move(a, b)", "from abm.loads import move"]
)
def test_a_use_of_internals_is_found(source):
    assert internals(source)
