"""The answer to a question, as the page shows it and as files to download."""

from __future__ import annotations

import math
import tempfile
from pathlib import Path
from typing import Any

from equilibrium.formulas.numerals import shortest
from equilibrium.results.comparison import Comparison
from equilibrium.scenario import Result, Scenario, ScenarioError
from refugenet.api import solve
from refugenet.dashboard.borders import borders_of
from refugenet.dashboard.question import PageQuestion, Posed, parsed, pose
from refugenet.dashboard.shelf import Shelf, noting
from refugenet.output.folder import OutputFolder
from refugenet.report import write_comparison
from refugenet.studies.compare import compare
from refugenet.studies.events import NOTES
from refugenet.views.finding import Finding, finding_of, findings
from refugenet.views.formatting import capital, number
from refugenet.views.names import parameter_name

BEFORE_EVENTS = "These figures are from before the scenario's events, which the agents then meet."


class Answers:
    """Answers questions about the scenarios on a shelf, solving each base only once in a row."""

    def __init__(self, shelf: Shelf) -> None:
        self._shelf = shelf
        self._base: tuple[Scenario, Result] | None = None

    def page(self, body: Any) -> dict[str, Any]:
        """Return all that the page shows of a question."""
        question = parsed(PageQuestion, body)
        scenario, file_notes = self._shelf.read(question.scenario)
        with noting() as notes:
            posed = pose(question.scenario, scenario, question.changes)
            solved = self._solved(posed)
        finding = finding_of(solved) if isinstance(solved, Result) else findings(solved)[0]
        notes = [*file_notes, *notes, *solved.notes]
        if scenario.events and not scenario.time:
            notes = [BEFORE_EVENTS, *(note for note in notes if note != NOTES["before"])]
        changes = [step.change.model_dump() for step in posed.steps]
        return {
            "question": {"scenario": posed.name, "changes": changes},
            "scenarios": self._shelf.keys,
            "scenario": _controls(scenario, posed.changed),
            "changes": [step.words for step in posed.steps],
            "sentences": finding.sentences,
            "caveats": list(finding.caveats),
            "notes": list(dict.fromkeys(notes)),
            "table": _table(finding, posed),
        }

    def report(self, body: Any) -> str:
        """Return the report that `compare` writes for the same changes."""
        with noting(), tempfile.TemporaryDirectory(prefix="refugenet-") as temporary:
            solved = self._solved(self._shelf.pose(body))
            if isinstance(solved, Result):
                raise ScenarioError("A report sets before against after, so make a change first.")
            with OutputFolder(temporary) as folder:
                write_comparison(solved, folder)
            return Path(temporary, "report.html").read_text(encoding="utf-8")

    def _solved(self, posed: Posed) -> Result | Comparison:
        if self._base is None or self._base[0] != posed.base:
            self._base = posed.base, solve(posed.base)
        before = self._base[1]
        if not posed.steps:
            return before
        base = "base" if posed.policy != "base" else "before"
        return compare({base: before, posed.policy: posed.changed})


def _controls(scenario: Scenario, changed: Scenario) -> dict[str, Any]:
    """Describe a scenario and what can be changed in it, with every value as exact text."""
    borders, time, values = borders_of(scenario), scenario.time, changed.parameters
    caps = {border.parameter for border in borders.values()}
    calendar = time and {
        "unit": time.unit,
        "periods": time.periods,
        "dates": [str(time.date_of(period) or "") for period in range(1, time.periods + 1)],
    }
    return {
        "name": scenario.name,
        "about": (scenario.about or "").splitlines(),
        "time": calendar,
        "borders": [
            {
                "id": key,
                "name": border.name,
                "meaning": capital(border.meaning),
                "ownLimit": border.own_limit,
                "value": shortest(values.get(border.parameter, math.inf)),
            }
            for key, border in borders.items()
        ],
        "parameters": [
            {"id": id, "name": capital(parameter_name(scenario, id)), "value": shortest(values[id])}
            for id in scenario.parameters
            if id not in caps
        ],
        "policies": [
            {"id": each.id, "name": f"If {each.label}" if each.label else each.id}
            for each in scenario.policies
        ],
    }


def _table(finding: Finding, posed: Posed) -> dict[str, Any]:
    """Tabulate the people at the main places. Assumed people have a change, and no total."""
    time, places = posed.base.time, finding.places
    heads = {"before": "Before", "after": "After", "change": "Change"}
    if not posed.steps:
        heads = {"after": "People"}
        places = places.dropna(subset="after")
    rows = [
        [str(name), *(_whole(row[key], signed=key == "change") for key in heads)]
        for name, row in places.iterrows()
    ]
    caption = "People at each main place" + (f", after {time.unit} {time.periods}" if time else "")
    if places[list(heads)].isna().any(axis=None):
        caption += ". A dash stands for people who were assumed, and not counted."
    return {"caption": caption, "heads": ["Place", *heads.values()], "rows": rows}


def _whole(people: float, *, signed: bool) -> str:
    return number(round(float(people), 0) + 0.0, signed=signed)
