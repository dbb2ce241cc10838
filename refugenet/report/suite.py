"""The report of the validation suite: a figure and the checks for each claim."""

from __future__ import annotations

from typing import TYPE_CHECKING

from refugenet import figures
from refugenet.output.folder import OutputFolder
from refugenet.report.page import exhibit, write_page
from refugenet.report.recipe import recipe
from refugenet.report.tables import check_table

if TYPE_CHECKING:
    from validation.suite.claim import Suite


def write_suite(suite: Suite, folder: OutputFolder) -> None:
    """Write report.html, and each claim's figure as a PNG named by its id."""
    sections = [
        (claim, exhibit(folder, claim.id, figures.claim, claim), check_table(claim.checks))
        for claim in suite.claims
    ]
    title, repeat = "Do the agents reach the equilibrium?", recipe("validate", {}, {})
    write_page(folder, "suite", title=title, suite=suite, sections=sections, recipe=repeat)
