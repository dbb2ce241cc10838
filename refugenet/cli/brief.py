"""The answer and the one table that supports it, in about a screen. `--tables` gives the rest."""

from __future__ import annotations

import textwrap
from collections.abc import Iterable, Sequence
from pathlib import Path
from typing import TYPE_CHECKING

from refugenet.cli.console import print_table, say, say_prose

if TYPE_CHECKING:
    import pandas as pd

    from equilibrium.results.comparison import Comparison
    from equilibrium.scenario import Result
    from refugenet.views.effects import PlaceEffect
    from refugenet.views.finding import Finding

WIDTH, HEIGHT = 80, 40
OTHER_LINES = 9  # A table's title and head, and the lines that say where to find more.
MOST_PLACES = 8
MOST_POLICIES = 6
MOST_COLUMNS = 4


def say_answer(sentences: Sequence[str], style: str = "bold") -> None:
    """Print the headline, and the other sentences as a paragraph under it."""
    say_prose(sentences[0], style)
    if sentences[1:]:
        say_prose(" ".join(sentences[1:]))


def say_notes(notes: Iterable[str]) -> None:
    """Print each caveat or note once, and quietly."""
    for note in dict.fromkeys(notes):
        say_prose(note, "dim")


def say_where(out: Path | None, otherwise: str, *, tables: bool, more: str = "") -> None:
    """End with where the output went, and with the flags that would give more."""
    from refugenet.views.formatting import listing

    offers = [] if tables else ["--tables for every table"]
    offers += [more] * bool(more) + [f"--out DIR for {otherwise}"] * (out is None)
    say()
    if offers:
        say_prose(f"Add {listing(offers, word='or')}.", "dim")
    if out is not None:
        has_report = (out / "report.html").exists()
        say(f"Report: {out / 'report.html'}" if has_report else f"Tables: {out}")


def say_findings(comparison: Comparison, found: Sequence[Finding], *, whole: bool) -> None:
    """Print what each policy does. Of several, only as much as fits a screen, unless `whole`."""
    if unsolved := [name for name, each in comparison.results.items() if not each.converged]:
        say_prose(f"NOT CONVERGED: {', '.join(unsolved)}.", "bold red")
    shown = found if whole else found[:MOST_POLICIES]
    caveats = list(dict.fromkeys(caveat for each in found for caveat in each.caveats))
    notes = [*(caveats if whole else caveats[:2]), *comparison.notes]
    rows = len(shown) if len(shown) > 1 else MOST_PLACES
    room = HEIGHT - OTHER_LINES - rows - _lines([[note] for note in notes])
    most = max((len(each.sentences) for each in shown), default=0)
    answers = _answers(shown, most)
    while not whole and most > 1 and _lines(answers) > room:
        answers = _answers(shown, most := most - 1)
    for each, sentences in zip(shown, answers, strict=True):
        say_answer([*sentences, *(each.details if whole else ())])
    if len(found) > len(shown):
        say(f"… and {len(found) - len(shown):,} more policies", "dim")
    say_notes(notes)


def print_effects(comparison: Comparison, found: Sequence[Finding]) -> None:
    """Print the one table that supports a comparison's findings."""
    from refugenet.views.effects import places_changed

    if len(found) != 1:
        _print_policies(comparison, found[:MOST_POLICIES])
        return
    base, result = comparison.results.values()
    if base.scenario.time and base.scenario.time == result.scenario.time:
        _print_arrivals(places_changed(comparison, found[0].policy), result, base)
    else:
        _print_places(found[0])


def print_people(result: Result, found: Finding) -> None:
    """Print the one table that supports the finding of a single result."""
    from refugenet.views.effects import places_reached

    if result.scenario.time:
        _print_arrivals(places_reached(result), result)
    else:
        _print_places(found)


def _answers(found: Sequence[Finding], most: int) -> list[list[str]]:
    """Keep each policy's first sentences, and among several give the name that the table uses."""
    answers = []
    for each in found:
        headline, *rest = each.sentences[:most]
        is_named = len(found) == 1 or each.policy in each.condition
        answers.append([headline if is_named else f"{headline} [{each.policy}]", *rest])
    return answers


def _lines(answers: Sequence[Sequence[str]]) -> int:
    paragraphs = (text for first, *rest in answers for text in (first, " ".join(rest)))
    return sum(len(textwrap.wrap(text, WIDTH)) for text in paragraphs)


def _print_places(found: Finding) -> None:
    import pandas as pd

    rows = found.places.head(MOST_PLACES)
    columns = {name: _whole(rows[name], name == "change") for name in ("before", "after", "change")}
    if "low" in rows and rows["low"].notna().any():
        ends = zip(_whole(rows["low"], True), _whole(rows["high"], True), strict=True)
        columns["90% range"] = ["none" if low == high else f"{low} to {high}" for low, high in ends]
    _print_figures("People at each place", pd.DataFrame(columns, index=rows.index), "place")


def _print_policies(comparison: Comparison, found: Sequence[Finding]) -> None:
    """Print each policy's change at the places that change most under any."""
    import pandas as pd

    from refugenet.views.effects import places_changed

    changes = {
        each.policy: {
            p.people.name: p.people.change for p in places_changed(comparison, each.policy)
        }
        for each in found
    }
    table = pd.DataFrame(changes, dtype=float).fillna(0.0).T
    size = table.abs().max()
    table = table[size[size >= 0.5].nlargest(MOST_COLUMNS).index]
    base, result = next(iter(comparison.results.items()))
    title = f"Change in people{' at the end' * bool(result.periods)}, against {base}"
    _print_figures(title, table.apply(_whole, signed=True), "policy")


def _print_arrivals(
    places: Sequence[PlaceEffect], result: Result, base: Result | None = None
) -> None:
    """Print arrivals less departures by place and period, or their change from `base`."""
    from refugenet.views.arrivals import net_arrivals
    from refugenet.views.periods import calendar_of

    time, places = calendar_of(result.scenario), places[:MOST_PLACES]
    table = net_arrivals(result, places, MOST_COLUMNS, base)
    table["in all"] = [place.people.change for place in places]
    is_shown = table.abs().max(axis=1) >= 0.5
    table = table.apply(_whole, signed=True)
    start = f" from {time.start.day} {time.start:%b %Y}" if time.start else ""
    what = "Change in arrivals" if base else "Arrivals"
    title = f"{what} less departures, by {time.unit}{start}"
    _print_figures(title, table[is_shown], "place")


def _whole(people: Iterable[float], signed: bool = False) -> list[str]:
    from refugenet.views.formatting import number

    return [number(round(each, 0) + 0.0, signed=signed) for each in people]


def _print_figures(title: str, table: pd.DataFrame, key: str) -> None:
    if not table.empty:
        rows = table.rename_axis(index=key, columns=None).reset_index(allow_duplicates=True)
        print_table(title, rows, figures_from=1)
