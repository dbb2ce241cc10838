"""The answer in a few sentences, which the terminal, the report and the dashboard all give.

A figure is the scenario's own, and draws give its range. Each one that a sentence quotes is also a
row of the finding's `figures`, which an output folder holds as finding.csv.
"""

from __future__ import annotations

import math
import re
from collections.abc import Sequence
from dataclasses import dataclass

import pandas as pd

from equilibrium.results.assumed import assumed_homes
from equilibrium.results.comparison import Comparison
from equilibrium.results.draws import Draws
from equilibrium.results.overall import is_asked, totals
from equilibrium.results.welfare import HARDSHIPS
from equilibrium.scenario import Result
from refugenet.views import bands
from refugenet.views.conditions import PolicyClause, conditions, limits_moved
from refugenet.views.effects import (
    Figure,
    PlaceEffect,
    assumes_other_people,
    links_changed,
    places_changed,
    places_reached,
    with_range,
)
from refugenet.views.events import reactions
from refugenet.views.formatting import about, capital, counted, listing, percent
from refugenet.views.names import gate_names, in_a_sentence
from refugenet.views.outcomes import answers
from refugenet.views.periods import ByPeriod
from refugenet.views.ranges import (
    date_in_words,
    dates_in_words,
    hangs_on,
    outcome_in_words,
    range_in_words,
    whole,
)
from refugenet.views.rounds import limited_gates
from refugenet.views.uniqueness import has_unique_movers, net_movers

MOST_PLACES = 8
MOST_NAMED = 3
MOST_OUTCOMES = 2
_FROM_A_PLACE = re.compile(r" from (?!(the )?(day|week|month|year) (of )?\d)\D")
GROUPS = {"movers": "those who move", "left behind": "those left behind", "hosts": "hosts"}


@dataclass(frozen=True, eq=False)
class Finding:
    """What one policy changes, or what one result shows."""

    policy: str
    """The policy's name in the comparison, or the scenario's name."""
    condition: str
    """The policy in words, such as "If Egypt admits nobody". It is empty for a single result."""
    sentences: list[str]
    """The answer, with the headline first."""
    details: list[str]
    """Further sentences, for a reader who goes on: outcomes, totals and bands."""
    caveats: list[str]
    """At most two short lines."""
    places: pd.DataFrame
    """The main places by name: `before`, `after`, `change` and, with draws, `low` and `high`."""
    figures: pd.DataFrame
    """The figures of the places and of the sentences, with the fields of `Figure`."""


def findings(comparison: Comparison) -> list[Finding]:
    """Return a finding for each policy but the base."""
    return [
        _PolicyWriter(comparison, policy, condition).finding()
        for policy, condition in conditions(comparison.results).items()
    ]


def finding_of(result: Result) -> Finding:
    """Return the finding of one result. Its places' `before` is as if nobody had moved."""
    return _ResultWriter(result).finding()


def figure_table(found: Sequence[Finding]) -> pd.DataFrame:
    """Return the figures of some findings as one table, by `policy`."""
    tables = {each.policy: each.figures for each in found}
    return pd.concat(tables, names=["policy"]).reset_index("policy").reset_index(drop=True)


class _Writer:
    """Writes sentences, and keeps each figure that they quote."""

    def __init__(
        self, result: Result, places: list[PlaceEffect], draws: Draws | None = None
    ) -> None:
        self.result, self.places, self.draws = result, places, draws
        self.time = result.scenario.time
        self.changed = [place for place in places if abs(place.people.change) >= 0.5]
        self.quoted = [place.people for place in self.changed[:MOST_PLACES]]
        self.span = f" in {counted(self.time.periods, self.time.unit)}" if self.time else ""

    def quote(self, figure: Figure) -> str:
        """Keep a figure, and write the size of its change in whole people."""
        self.quoted.append(figure)
        return whole(abs(figure.change))

    def spread(self, places: Sequence[PlaceEffect], word: str) -> str:
        """Write "54,000 to Libya and 45,000 to Chad", and one sum for the rest of many."""
        named = places if len(places) <= MOST_NAMED + 1 else places[:MOST_NAMED]
        parts = [f"{self.quote(each.people)} {word} {_name(each)}" for each in named]
        if rest := places[len(named) :]:
            others = counted(len(rest), "other place")
            parts.append(f"{self.quote(_sum(capital(others), rest))} {word} {others}")
        return listing(parts, len(parts))

    def finish(
        self, policy: str, condition: str, said: list[str], details: list[str], caveats: list[str]
    ) -> Finding:
        """Gather the sentences and their figures."""
        columns = ["before", "after", "change", *(["low", "high"] if self.draws else [])]
        main = [place.people for place in self.changed[:MOST_PLACES]]
        places = pd.DataFrame(main, columns=Figure._fields).set_index("name")[columns]
        figures = pd.DataFrame(self.quoted, columns=Figure._fields).drop_duplicates()
        said, details = ([each for each in part if each] for part in (said, details))
        places = places.astype(float).rename_axis("place")
        return Finding(policy, condition, said, details, caveats[:2], places, figures)


class _PolicyWriter(_Writer):
    def __init__(self, comparison: Comparison, policy: str, condition: PolicyClause) -> None:
        places = places_changed(comparison, policy)
        super().__init__(comparison.results[policy], places, comparison.draws)
        self.comparison, self.policy, self.condition = comparison, policy, condition
        self.base = next(iter(comparison.results.values()))
        self.lead, self.driver = self._lead(), self._driver()

    def finding(self) -> Finding:
        asked, own = self._outcomes()
        few = own if len(own) <= MOST_OUTCOMES else []
        clauses = [*asked, self._headline(is_first=not asked)]
        said = [f"{self.condition.words}, {clauses[0]}.", *(f"{capital(c)}." for c in clauses[1:])]
        said += [*self._instead(), self._assumption()]
        said += [f"The range hangs {self.driver}."] if self.driver else []
        set_off = self._reactions()
        said += [*self._time_lost(), self._payoffs(), *set_off[:1]]
        said += [f"{capital(clause)}." for clause in few]
        details = [*set_off[1:], *(f"{capital(clause)}." for clause in own if not few)]
        details += [self._total("movers"), self._total("welfare"), self._band()]
        caveats = _caveats([self.base, self.result], self.draws)
        return self.finish(self.policy, self.condition.words, said, details, caveats)

    def _lead(self) -> PlaceEffect | None:
        """Choose the place whose gate changes, or else the one that changes most."""
        gated = [place for place in self.changed if self._is_gated(place)]
        # Where an origin and a destination mirror each other, the destination says more.
        ranked = sorted(self.changed, key=lambda p: (-round(abs(p.people.change)), p.is_origin))
        return next(iter(gated or ranked), None)

    def _is_gated(self, place: PlaceEffect) -> bool:
        destination = self.condition.destination
        return place.ids == (destination,) or place.people.name == destination

    def _headline(self, *, is_first: bool) -> str:
        if not self.lead:
            end = " at the end" if self.time else ""
            return f"every place has as many people{end} as before{self._in_draws()}"
        figure, where = self.lead.people, _name(self.lead)
        if self.lead.is_stopover:  # More can be there at the end, though fewer reached it.
            verbs, where = ("is in", "are in"), where + self.span.replace("in", "after", 1)
        elif not self.lead.is_origin:
            words = self.condition.words
            is_it = is_first and self._is_gated(self.lead) and words.startswith(f"If {where} ")
            is_it = is_it and not _FROM_A_PLACE.search(words)
            verbs, where = ("reaches", "reach"), ("it" if is_it else where) + self.span
        elif self._is_held(self.lead):
            verbs, where = (
                ("is held in", "are held in"),
                where + self.span.replace("in", "after", 1),
            )
        else:
            verbs, where = ("stays in", "stay in"), where + self.span.replace("in", "over", 1)
        return f"{self._people(figure, *verbs)} {where}{range_in_words(figure)}"

    def _people(self, figure: Figure, one: str, many: str) -> str:
        """Write "40 more people reach", with the verb for one person or for many."""
        count = self.quote(figure)
        return f"{count} {_more(figure)} {f'person {one}' if count == '1' else f'people {many}'}"

    def _is_held(self, place: PlaceEffect) -> bool:
        """Tell whether it is a calendar's gates that keep counted people where they start."""
        return bool(self.time) and self._has_other_limits and not math.isnan(place.people.after)

    @property
    def _has_other_limits(self) -> bool:
        return self.base.gates["limit"].tolist() != self.result.gates["limit"].tolist()

    def _other_ways(self) -> list[str]:
        """Say which links gain and lose most, where people end in the same places."""
        links = links_changed(self.comparison, self.policy)
        most = [
            max(same, key=lambda each: round(abs(each.change)))
            for way in (1, -1)
            if (same := [each for each in links if way * each.change > 0])
        ]
        parts = [
            f"{self._people(each, 'takes', 'take')} “{each.name}”{range_in_words(each)}"
            for each in most
        ]
        return [f"{', and '.join(parts)}."] if parts else []

    def _in_draws(self) -> str:
        """Say whether a policy that moves nobody at the stated values does so in any draw."""
        if not self.draws:
            return ""
        rows = self._ranges[self._ranges["outcome"].str.startswith("p[")]
        if rows["change_p50"].isna().all():
            return ""
        moves = (rows["rises"] + rows["falls"] > 0).any()
        return ", though not in every draw" if moves else ", in every draw"

    def _instead(self) -> list[str]:
        """Say where those people are instead, and what that rests on."""
        if not self.lead:
            return self._other_ways()
        change = self.lead.people.change
        alike = [p for p in self.changed if p.people.change * change > 0 and p is not self.lead]
        opposite = [p for p in self.changed if p.people.change * change < 0]
        balance = change + sum(p.people.change for p in opposite)
        if abs(balance) > max(0.5, 0.002 * abs(change)):
            also = "; there are ".join(self._also(places) for places in (opposite, alike) if places)
            return [f"{'At the end there' if self.time else 'There'} are {also}."] if also else []
        homes = [p for p in opposite if p.is_origin]
        hosts = [p for p in opposite if not p.is_origin]
        stay, go = ("stay", "go") if change < 0 else ("would have stayed", "would have gone")
        to = "to"
        if any(place.is_stopover for place in hosts):  # They may have been there on their way.
            go, to = ("end up" if change < 0 else "would have ended up"), "in"
        parts: list[str] = []
        for places, verb, word, anywhere in (
            (homes, stay, "in", "where they start"),
            (hosts, go, to, "elsewhere"),
        ):
            if not places:
                continue
            one = len(places) == 1
            figure = places[0].people if one else _sum(capital(anywhere), places)
            count = self.quote(figure) + ("" if parts else " of them")
            where = f"{word} {_name(places[0])}" if one else anywhere
            if not (homes and hosts):
                parts.append(f"They {verb} {where}")
            else:
                parts.append(f"{count} {verb} {where}{range_in_words(figure)}")
            parts[-1] += "" if one else f": {self.spread(places, word)}"
        joined = ("; " if len(homes) > 1 else ", and ").join(parts)
        return [f"{joined}."]

    def _also(self, places: list[PlaceEffect]) -> str:
        ranged = range_in_words(places[0].people) if len(places) == 1 else ""
        return self.spread(places, f"{_more(places[0].people)} in") + ranged

    def _assumption(self) -> str:
        """Say how many of those turned away a fit sends elsewhere, since counts cannot tell."""
        scenario, assumed = self.base.scenario, assumed_homes(self.base.scenario)
        way = limits_moved(self.base, self.result) if assumed else 0
        hosts = [p.people.change for p in self.changed if assumed.isdisjoint(p.ids)]
        if not any(change * way > 0 for change in hosts):
            return ""
        hosts = [p.people.change for p in self.places if assumed.isdisjoint(p.ids)]
        gated, others = (sum(c for c in hosts if c * way * sign > 0) for sign in (1, -1))
        share = abs(others / gated)
        self.quoted.append(Figure("Share who go elsewhere", "%", after=100 * share))
        ends = scenario.ranges.get("diverted", (0.5, 0.5))
        is_open = ends[0] <= 0.05 and ends[-1] >= 0.95
        doubt = "it could be almost none or all" if is_open else "counts cannot tell that share"
        who = "of those turned away go" if way < 0 else "of them would have gone"
        return f"This assumes that {percent(share)} {who} elsewhere; {doubt}."

    def _driver(self) -> str | None:
        """Return words for what the range of the first place that has one hangs on."""
        place = next((p for p in self.changed if range_in_words(p.people)), None)
        if not (self.draws and place):
            return None
        # With a calendar, drivers are found for a place's person-periods.
        return hangs_on(self.draws, self.policy, f"p[{place.ids[0]}]")

    def _time_lost(self) -> list[str]:
        """Say how much longer people are kept from where they go, and how many are stranded."""
        if not self.time:
            return []
        said = []
        times = [(p, p.time) for p in self.places if p.time and abs(p.time.change) >= 0.5]
        times.sort(key=lambda each: -abs(each[1].change))
        kept = [each for each in times if each[0].is_origin][:1]
        # A stop on the way is named too, if more time is lost or saved there.
        kept += [each for each in times if each[0].is_origin or each[0].is_stopover][:1]
        parts: list[str] = []
        for place, time in kept[: 1 if kept and kept[0] is kept[-1] else None]:
            spent = f"{self.quote(time)} {_more(time)}{'' if parts else f' {time.unit}'}"
            parts.append(f"{spent} in {_name(place)}{range_in_words(time)}")
        if parts:
            said.append(f"People spend {', and '.join(parts)}.")
        before, after = (r.origins[HARDSHIPS].sum()["stranded"] for r in (self.base, self.result))
        if abs(after - before) >= 0.5:
            figure = Figure("Stranded on the way", "people", before, after, after - before)
            said.append(f"{self.quote(figure)} {_more(figure)} are stranded on the way.")
        return said

    def _reactions(self) -> list[str]:
        """Say which events with a condition the policy sets off, prevents or moves in time."""
        if not self.time:
            return []
        before = {(e.event.id, e.event.when): e.period for e in reactions(self.base)}
        said = []
        for each in sorted(reactions(self.result), key=lambda each: each.period or math.inf):
            key, name = (each.event.id, each.event.when), f"“{each.name}”"
            if before.get(key) == each.period:
                continue
            old, new = before.get(key) or math.nan, each.period or math.nan
            self.quoted.append(Figure(each.name, "period", old, new, new - old))
            said.append(
                f"{dates_in_words(name, self.time, old, new)}."
                if key in before
                else f"{name} {date_in_words(self.time, new)}."
            )
        return said

    def _payoffs(self) -> str:
        """Say what each person gains or loses, with the wait at gates counted."""
        if assumes_other_people(self.base, self.result):  # The two means are over different people.
            return ""
        rows = self.comparison.summary
        rows = rows[(rows["policy"] == self.policy) & (rows["people"] >= 0.5)].set_index("group")
        change = rows["change_after_wait"].dropna()
        change = change[change.abs() > 1e-6 * rows["payoff"].abs().clip(lower=1)[change.index]]
        groups = {id: words for id, words in GROUPS.items() if id in change}
        if assumed_homes(self.base.scenario):
            groups = {"everyone": "those who might leave"}
        parts: list[str] = []
        for id, who in (groups or {"everyone": "people"}).items():
            if id in change:
                self.quoted.append(Figure(capital(who), "units of utility each", change=change[id]))
                unit = "" if parts else " units of utility each"
                verb = "gain" if change[id] > 0 else "lose"
                parts.append(f"{who} {verb} {about(abs(change[id]))}{unit}")
        if not parts:
            return ""
        why = ""
        if self.time and "everyone" in change:
            # A surprise sets the gates' prices afresh, even for people whose plans stay the same.
            net, gross = change["everyone"], rows["change"]["everyone"]
            if gross / net < 1e-6:
                why = f", but only through a {'shorter' if net > 0 else 'longer'} wait at gates"
        return f"On average, {listing(parts)}{why}."

    def _outcomes(self) -> tuple[list[str], list[str]]:
        """Return clauses on the outcomes that were asked for, and on others that change."""
        before, after = (totals(r.scenario, r.outcomes) for r in (self.base, self.result))
        asked: list[str] = []
        own: list[str] = []
        for outcome in (each for each in self.result.scenario.outcomes if each.id in before):
            old, new = before[outcome.id], after[outcome.id]
            is_same = math.isclose(old, new, rel_tol=1e-6, abs_tol=1e-6)
            unit = "period" if outcome.when else "the outcome's own"
            change = 0.0 if is_same else new - old
            figure = Figure(outcome.label or outcome.id, unit, old, new, change)
            figure = with_range(figure, self._ranges, outcome.id) if self.draws else figure
            is_idle = is_same or (math.isnan(old) and math.isnan(new))
            if is_asked(outcome.id) or not is_idle or range_in_words(figure):
                self.quoted.append(figure)
                clause = outcome_in_words(outcome, figure, self.time, self.draws, self.policy)
                driver = self.draws and hangs_on(self.draws, self.policy, outcome.id)
                clause += f". That range hangs {driver}" if driver and driver != self.driver else ""
                (asked if is_asked(outcome.id) else own).append(clause)
        return asked, own

    def _total(self, measure: str) -> str:
        """Say how the number of movers, or everyone's payoff together, changes."""
        pair = self.base, self.result
        if measure == "movers":
            name, unit, values = "the number who move", "people", [r.movers for r in pair]
        elif assumes_other_people(*pair):  # The two totals are over different people.
            return ""
        elif all(r.surplus is not None for r in self.comparison.results.values()):
            name, unit = "everyone's well-being, added up,", "units of utility"
            values = [r.surplus or 0.0 for r in pair]
        else:
            name, unit = "everyone's payoff, added up before any wait,", "units of utility"
            values = [r.welfare for r in pair]
        old, new = values
        figure = Figure(capital(name.split(",")[0]), unit, old, new, new - old)
        if measure != "movers" and assumed_homes(self.base.scenario):
            figure = figure._replace(before=math.nan, after=math.nan)
        figure = with_range(figure, self._ranges, measure) if self.draws else figure
        if abs(figure.change) < 0.5:
            return ""
        verb = "rises" if figure.change > 0 else "falls"
        return f"{capital(name)} {verb} by {self.quote(figure)} {unit}{range_in_words(figure)}."

    def _band(self) -> str:
        if self.result.bands is None or self.result.bands.empty:
            return ""
        return bands.sentences({self.policy: self.result})[self.policy]

    @property
    def _ranges(self) -> pd.DataFrame:
        assert self.draws
        return self.draws.ranges[self.draws.ranges["policy"] == self.policy]


class _ResultWriter(_Writer):
    def __init__(self, result: Result) -> None:
        super().__init__(result, places_reached(result))

    def finding(self) -> Finding:
        result, name = self.result, self.result.scenario.name
        said = [*answers({name: result}), self._headline(), *self._kept(), self._gates()]
        has_bands = result.bands is not None and not result.bands.empty
        details = list(bands.sentences({name: result}).values()) if has_bands else []
        return self.finish(name, "", said, details, _caveats([result], None))

    def _headline(self) -> str:
        result, movers = self.result, self.result.movers
        if not (self.time or result.rounds is not None) and movers - net_movers(result) >= 0.5:
            movers = movers if has_unique_movers(result) else net_movers(result)
        if not movers >= 0.5:
            return f"Nobody moves{self.span}."
        count = self.quote(Figure("People who move", "people", 0.0, movers, movers))
        homes = [place for place in self.changed if place.people.change < 0]
        hosts = [place for place in self.changed if place.people.change > 0]
        is_net = not math.isclose(_sum("", hosts).change, movers, rel_tol=0.002, abs_tol=0.5)
        who, ending = (f"{count} people", "") if count != "1" else ("1 person", "s")
        moves = f"{who} move{ending}{self.span}"
        if not (homes and hosts):
            return f"{moves}."
        if is_net and len(homes) == 1:
            net = f"{self.quote(homes[0].people)} leave {_name(homes[0])}"
            return f"{moves}, and on balance {net}: {self.spread(hosts, 'to')}."
        if is_net:
            return f"{moves}, and on balance there are {self.spread(hosts, 'more in')}."
        leaves = f"{who} leave{ending} {listing([_name(home) for home in homes])}"
        if len(hosts) == 1:
            return f"{leaves} for {_name(hosts[0])}{self.span}."
        return f"{leaves}{self.span}: {self.spread(hosts, 'to')}."

    def _kept(self) -> list[str]:
        """Say who is still where they started, and who was stranded on the way."""
        homes = [p for p in self.places if p.is_origin and p.people.after >= 0.5]
        said = []
        if homes:
            home = max(homes, key=lambda place: place.people.after)
            self.quoted += [home.people, *([home.time] if home.time else [])]
            count, where = whole(home.people.after), _name(home)
            said.append(
                f"At the end {count} are still in {where}, where people have spent "
                f"{whole(home.time.after)} {home.time.unit}."
                if home.time
                else f"That leaves {count} in {where}."
            )
        if self.time and (stranded := self.result.origins["stranded"].sum()) >= 0.5:
            count = self.quote(Figure("Stranded on the way", "people", 0.0, stranded, stranded))
            said.append(f"{count} are stranded on the way.")
        return said

    def _gates(self) -> str:
        """Name the gates that are closed or full, at the end if there is a calendar."""
        view, ids = ByPeriod(self.result), limited_gates(self.result)
        names, closed = gate_names(self.result.scenario), view.gates_closed(ids)[-1]
        full = ~closed & (view.gate_loads(ids)[-1] >= view.gate_limits(ids)[-1] * (1 - 1e-6))
        parts: list[str] = []
        for state, flags in ("closed", closed), ("full", full):
            if gates := [f"“{names[id]}”" for id, flag in zip(ids, flags, strict=True) if flag]:
                many = len(gates) > 1
                verb = "are" if many else "is"
                parts.append(f"the gate{'s' * many} {listing(gates, 2)} {verb} {state}")
        end = f"in the last {self.time.unit}, " if self.time else ""
        return f"{capital(end + ', and '.join(parts))}." if parts else ""


def _caveats(results: Sequence[Result], draws: Draws | None) -> list[str]:
    """Return what most limits the answer, the gravest first."""
    scenario, caveats = results[0].scenario, []
    if not all(result.converged for result in results):
        caveats.append("The model did not settle on an answer, so do not rely on these figures.")
    if draws and len(draws.failed):
        caveats.append("Some draws could not be solved, which may bias the ranges.")
    if assumed_homes(scenario) or scenario.counts:
        caveats.append(
            "The model was fitted to past counts, which is no evidence that it predicts."
        )
    else:
        own = re.split(r"(?<=\.)\s+|\n", scenario.about or "")
        cue = r"invented|hindcast|not a forecast|illustrat"
        warned = [each for each in own if re.search(cue, each, re.IGNORECASE) and len(each) <= 120]
        caveats += warned[:1] or ["The figures rest on the scenario's own costs and utilities."]
    if draws:
        caveats.append("A range covers what was assumed, and not the error of the model itself.")
    return caveats


def _sum(name: str, places: Sequence[PlaceEffect]) -> Figure:
    columns = ("before", "after", "change")
    return Figure(name, "people", *(sum(getattr(p.people, c) for p in places) for c in columns))


def _name(place: PlaceEffect) -> str:
    return in_a_sentence(place.people.name)


def _more(figure: Figure) -> str:
    return "more" if figure.change > 0 else "fewer"
