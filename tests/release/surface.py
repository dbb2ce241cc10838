"""The public names, arguments and flags of whichever refugenet is imported."""

import inspect
from importlib import import_module

from typer.main import get_command

from refugenet.cli import app

MODULES = (
    "refugenet",
    "refugenet.figures",
    "abm",
    "validation",
    "equilibrium.scenario",
    "equilibrium.solvers",
)


def arguments(function):
    """Each argument's name, kind and default, in order."""
    try:
        given = inspect.signature(function).parameters.values()
    except ValueError:
        return []
    return [[each.name, each.kind.name, _default(each)] for each in given]


def _default(argument):
    if argument.default is argument.empty:
        return "required"
    is_plain = isinstance(argument.default, str | int | float | tuple | None)
    return repr(argument.default) if is_plain else "some"


def members(kind):
    """What a class's authors here gave it, as against what a library did."""
    own = [each for each in kind.__mro__ if each.__module__.startswith((*MODULES, "equilibrium"))]
    names = {n for each in own for n in (*vars(each), *vars(each).get("__annotations__", ()))}
    return sorted(name for name in names if not name.startswith(("_", "model_")))


def public():
    modules = map(import_module, MODULES)
    return {f"{m.__name__}.{name}": getattr(m, name) for m in modules for name in m.__all__}


def names():
    return {
        name: {
            "arguments": arguments(thing),
            "members": members(thing) if inspect.isclass(thing) else [],
        }
        for name, thing in public().items()
    }


def flags():
    """Each command's flags with their defaults, and its arguments by position."""
    found = {}
    for name, command in get_command(app).commands.items():
        options = [each for each in command.params if each.param_type_name == "option"]
        found[name] = {
            flag: repr(each.default)
            for each in options
            for flag in (*each.opts, *each.secondary_opts)
        }
        positional = [each for each in command.params if each not in options]
        found[name] |= {f"argument {i}": repr(each.nargs) for i, each in enumerate(positional, 1)}
    return found
