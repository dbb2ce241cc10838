"""The report of a search: the answer, and then its comparison with the base."""

from __future__ import annotations

from typing import TYPE_CHECKING

from refugenet.output.folder import OutputFolder
from refugenet.report.comparison import comparison_page
from refugenet.report.page import write_page
from refugenet.report.recipe import Recipe, recipe
from refugenet.shell import quote
from refugenet.studies.seek_sentences import answer, evidence, further_notes

if TYPE_CHECKING:
    from refugenet.studies.seek import Search


def write_search(search: Search, folder: OutputFolder) -> None:
    """Write report.html, and the figures of the comparison as PNG."""
    page = comparison_page(search.comparison, folder) | {"recipe": _recipe(search)}
    notes = [*evidence(search), *further_notes(search)]
    write_page(folder, "seek", search=search, answer=answer(search), evidence=notes, **page)


def _recipe(search: Search) -> Recipe:
    base = next(iter(search.comparison.results.values()))
    flags = [
        *(("vary", f"{n}={low:.15g}:{high:.15g}") for n, (low, high) in search.bounds.items()),
        *(("target", each.condition) for each in search.targets),
        (search.goal, search.formula),
        ("draws", search.draws),
        ("sure", search.sure),
        ("events", search.comparison.events),
    ]
    extra = [f"--{name} {quote(str(value))}" for name, value in flags if value]
    settings = {"temperature": base.temperature, "seed": search.seed if search.draws else None}
    return recipe("seek", {"base.toml": base.scenario}, settings, extra)
