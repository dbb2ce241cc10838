"""Symbolic differentiation, which writes a formula's derivative as the text of a new formula."""

from __future__ import annotations

from collections.abc import Mapping
from functools import reduce

from equilibrium.formulas.formula import Formula, Node, Reference, value_of
from equilibrium.formulas.program import SMALLEST_ROOT_BASE

KINK_WIDTH = 3e-6
"""min() and max() change slope over this share of a flow.

A jump would leave no point to settle at, and a steeper ramp would magnify rounding past the gap.
"""


class Differentiator:
    """Writes one formula and its derivatives. Each reference must name its link or location."""

    def __init__(self, formula: Formula, parameters: Mapping[str, float]) -> None:
        self.formula, self.parameters = formula, parameters

    def text(self, node: Node) -> str:
        """Write a node of the formula as text."""
        args = [self.text(arg) for arg in node.args]
        match node.op:
            case "number":
                return repr(self.formula.numbers[node.slot])
            case "reference":
                return reference_text(self.formula.references[node.slot])
            case "parameter":
                return node.name
            case "neg":
                return f"(-{args[0]})"
            case "+" | "*" | "/" | "^":
                return f"({node.op.join(args)})"
        return f"{node.op}({', '.join(args)})"

    def slope(self, node: Node, by: Reference) -> str:
        """Write a node's derivative by a reference, or "" where that is zero."""
        if node.op == "reference":
            return "1" if self.formula.references[node.slot] == by else ""
        slopes = [self.slope(arg, by) for arg in node.args]
        width = _kink_width(slopes, by) if node.op in ("min", "max") else ""
        parts = [
            f"{self.partial(node, i, width)}*{slope}" for i, slope in enumerate(slopes) if slope
        ]
        return f"({' + '.join(parts)})" if parts else ""

    def partial(self, node: Node, index: int, kink_width: str) -> str:
        """Write the partial derivative of an operation by its argument number `index`."""
        if node.op in ("+", "neg"):
            return "1" if node.op == "+" else "(-1)"
        args = [self.text(arg) for arg in node.args]
        match node.op, index:
            case "*", _:
                return args[1 - index]
            case "/", 0:
                return f"(1/{args[1]})"
            case "/", 1:
                return f"(-{args[0]}/{args[1]}^2)"
            case "^", 0:
                base = _off_zero(args[0]) if self.is_root(node.args[1]) else args[0]
                return f"{args[1]}*{base}^({args[1]} - 1)"
            case "^", 1:
                return f"{self.text(node)}*log({_off_zero(args[0])})"
            case "exp", _:
                return self.text(node)
            case "log", _:
                return f"(1/{args[0]})"
            case "sin", _:
                return f"cos({args[0]})"
            case "cos", _:
                return f"(-sin({args[0]}))"
            case "sqrt", _:
                return f"(0.5/sqrt({_off_zero(args[0])}))"
        own = args.pop(index)
        rest = reduce(lambda left, right: f"{node.op}({left}, {right})", args)
        lead = f"{own} - {rest}" if node.op == "max" else f"{rest} - {own}"
        return f"min(1, max(0, 0.5 + ({lead})/{kink_width}))"

    def is_root(self, exponent: Node) -> bool:
        """Say whether an exponent may lie in [0, 1), where a power is infinitely steep at 0."""
        if any(node.op == "reference" for node in exponent.walk()):
            return True
        return 0 <= value_of(self.formula._replace(tree=exponent), self.parameters) < 1


def reference_text(reference: Reference) -> str:
    """Write a reference as a formula spells it, such as `f["road", "families"]`."""
    names = [name for name in (reference.id, reference.klass) if name is not None]
    quotes = ["" if '"' in name and "'" in name else "'" if '"' in name else '"' for name in names]
    return f"{reference.kind}[{', '.join(q + n + q for q, n in zip(quotes, names, strict=True))}]"


def _kink_width(slopes: list[str], by: Reference) -> str:
    """Write the width of the ramp of a min or max, in the units of arguments with these slopes."""
    steepness = " + ".join(["1e-30", *(f"{slope}^2" for slope in slopes if slope)])
    return f"({KINK_WIDTH}*(1 + {reference_text(by)})*sqrt({steepness}))"


def _off_zero(text: str) -> str:
    return f"max({text}, {SMALLEST_ROOT_BASE})"
