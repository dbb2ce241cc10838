"""What a search found, in sentences for the terminal and the report."""

from __future__ import annotations

import math
from typing import TYPE_CHECKING

from refugenet.views.formatting import counted, exact, listing
from refugenet.views.formulas import formula_in_words
from refugenet.views.periods import period_name

if TYPE_CHECKING:
    from refugenet.studies.seek import Search
    from refugenet.studies.seeking.trials import Target


def answer(search: Search) -> str:
    """Give the values that were found, or the nearest miss."""
    labels, count = search.scenario.labels, len(search.parameters)
    values = [
        f"{name} = {exact(value)}" + (f" ({labels[name]})" if name in labels else "")
        for name, value in search.parameters.items()
    ]
    targets = "the target" if len(search.targets) == 1 else "the targets"
    sure = f" in {_share(search.sure)} of the draws" if search.sure else ""
    if search.found:
        lead = f"The {search.goal} that was found to meet {targets}{sure} is"
    else:
        lead = f"Nothing was found that meets {targets}{sure}. The nearest miss is"
    already = f"The base already meets {targets}. " if search.base_meets else ""
    return f"{already}{lead} {listing(values, count)}."


def evidence(search: Search) -> list[str]:
    """Say how each target stands, what the objective comes to, and what the search took."""
    lines = [_standing(search, target) for target in search.targets]
    if search.share is not None and len(search.targets) > 1:
        lines.append(f"Together they hold in {_share(search.share)} of the draws.")
    if search.formula not in search.parameters:
        words = formula_in_words(search.scenario, search.formula)
        lines.append(f"The objective, {words}, is {_figure(search.objective)}.")
    if search.draws:
        lines.append("The comparison with the base is at the scenario's stated values.")
    return [*lines, f"The search took {counted(search.solves, 'solve')}."]


def further_notes(search: Search) -> list[str]:
    """Return the search's notes, but for the first if the answer has said that already."""
    return list(search.notes[bool(search.base_meets) :])


def _standing(search: Search, target: Target) -> str:
    verdict = "holds" if target.holds else "is missed"
    sides = f"{_figure(target.left)} against {_figure(target.right)}"
    if target.period and (time := search.scenario.time):
        sides += f" at its tightest, in {period_name(time, target.period)}"
    words = formula_in_words(search.scenario, target.condition)
    name = words if words == target.condition else f"The target of {words}"
    if target.share is None:
        return f"{name} {verdict}: {sides}."
    held = f"{name} holds in {_share(target.share)} of {search.draws:,} draws"
    return f"{held}; in the draw that decides, {sides}."


def _figure(value: float) -> str:
    """Write a figure finely enough to show a near miss."""
    if math.isnan(value):
        return "undefined"
    if value == math.inf:
        return "never"
    return f"{value:,.0f}" if 1e6 <= abs(value) < 1e15 else f"{round(value, 7) + 0:,.7g}"


def _share(share: float) -> str:
    return f"{100 * share:.4g}%"
