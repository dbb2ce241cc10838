"""`Scenario`, the checked description of a crisis that the solvers and the agents both read."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, NamedTuple, Self

from equilibrium.errors import ScenarioError
from equilibrium.network.feasibility import check_everyone_can_settle
from equilibrium.network.network import Network, build_network, network_at
from equilibrium.scenario.checks import changed_copy, convert_and_check
from equilibrium.scenario.inflow import inflow_cohorts
from equilibrium.scenario.policies import apply_policy
from equilibrium.schema.fields import ScenarioFields


@dataclass(frozen=True, kw_only=True, repr=False)
class Scenario(ScenarioFields):
    """Where people are, where they can go, what it costs them, and the limits on their way.

    A scenario cannot be changed, and is checked when it is made. Every argument is a keyword, and
    each entry may be an object or a dict with the keys of a TOML file.

    Parameters
    ----------
    name : str, default "scenario"
        The title in tables and reports.
    classes : sequence of str, default ("all",)
        The kinds of people, who may differ in their costs, utilities and gates.
    max_routes : int, default 5
        Under logit choice with no listed routes, the number of cheapest loop-free paths that each
        class has between an origin and a destination. Detours that beat them are added.
    parameters : mapping of str to float, optional
        Named numbers, or `inf`, for use in any formula, population or limit.
    locations : sequence of Location
        The places where people start, pass through or settle. At least one must have people.
    links : sequence of Link, optional
        The one-way legs between locations.
    routes : sequence of Route, optional
        The only routes that exist. By default every loop-free path is a route.
    gates : sequence of Gate, optional
        Quotas, capacities and bans.
    events : sequence of Event, optional
        Changes of parameters in a later round or period.
    about : str, optional
        Free text, such as sources and caveats, which reports show.
    time : Time, optional
        The calendar. Without one, each person makes a single choice of route.
    temperature : float or str, optional
        Makes logit choice at this temperature the default of every command. It is in the units of
        the payoffs. It may name a parameter, so that it can be drawn and fitted.
    outcomes : sequence of Outcome, optional
        Figures to work out from each result.
    ranges : mapping of str to sequence of float, optional
        For each uncertain parameter, `[low, high]` (uniform) or `[low, likely, high]` (triangular).
        `compare` and `sweep` draw from these.
    counts : sequence of Count, optional
        The observed numbers of people that the scenario was fitted to, as `fit` writes them.
    series : mapping of str to sequence of float, optional
        With a calendar, one number for each period, under a name that may stand wherever `t` may.
        NaN is a gap, which is allowed only in a series that no formula uses.
    labels : mapping of str to str, optional
        Words for a parameter or a series, for sentences and pictures.
    policies : sequence of Policy, optional
        Named changes to apply to the scenario, or to compare with it.
    baselines : sequence of Baseline, optional
        The hosts' past counts, from which results make their `bands`.

    Raises
    ------
    ScenarioError
        With every problem found in the entries, or if people who must leave have nowhere to go.

    Examples
    --------
    >>> import refugenet
    >>> refugenet.Scenario(
    ...     name="border",
    ...     parameters={"quota": 30},
    ...     locations=[
    ...         refugenet.Location(id="home", population=100, utility="50 - p"),
    ...         refugenet.Location(id="city", utility="200 - p"),
    ...     ],
    ...     links=[{"id": "road", "from": "home", "to": "city", "cost": "1 + f"}],
    ...     gates=[refugenet.Gate(id="asylum", destinations=["city"], limit="quota")],
    ... )
    <Scenario 'border': 1 classes, 2 locations, 1 links, 0 routes, 1 gates, 0 events>
    """

    def __post_init__(self) -> None:
        convert_and_check(self)
        check_everyone_can_settle(self.network)

    def with_policy(self, text: str) -> Self:
        """Return the scenario under a policy.

        Parameters
        ----------
        text : str
            The id of one of its `policies`, or settings such as "quota=40,fee=2". With a calendar,
            a setting that ends in @DATE or @PERIOD, as "quota=0@2030-03-18", is a surprise then.

        Returns
        -------
        Scenario
            It keeps the other policies, so that one can follow another. Where an event later
            overrides what the policy set, there is a `ScenarioWarning`.

        Raises
        ------
        ScenarioError
            If there is no such policy or parameter, the date is outside the calendar, or the
            policy makes the scenario invalid.

        Examples
        --------
        >>> import refugenet
        >>> refugenet.load("two-countries-quota").with_policy("quota=40").parameters["quota"]
        40.0
        """
        return apply_policy(self, text)

    def _at(self, parameters: Mapping[str, float], **changes: Any) -> Self:
        """Return a checked copy at other parameters, which reuses this one's arrays."""
        changed = changed_copy(self, parameters, **changes)
        vars(changed)["network"] = network_at(self.network, changed, inflow_cohorts(changed))
        check_everyone_can_settle(changed.network)
        return changed

    @cached_property
    def stages(self) -> tuple[Stage, ...]:
        """The scenario as it stands from round 0, and from each later round that has an event.

        Returns
        -------
        tuple of Stage
            In the order of their rounds. A scenario with a calendar or without events is its own
            single stage. An event that changes nothing begins no stage.

        Raises
        ------
        ScenarioError
            If an event makes the scenario invalid.
        """
        if self.time or not self.events:
            return (Stage(0, self),)
        stages: list[Stage] = []
        parameters = dict(self.parameters)
        for first_round in sorted({0, *(event.round or 0 for event in self.events)}):
            for event in self.events:
                if event.round == first_round:
                    parameters.update(event.set)
            if stages and parameters == stages[-1].scenario.parameters:
                continue
            try:
                stages.append(Stage(first_round, self._at(parameters, events=(), policies=())))
            except ScenarioError as error:
                when = f"from round {first_round} on, "
                problems = (replace(p, cause=when + p.cause) for p in error.problems)
                raise ScenarioError(*problems) from None
        return tuple(stages)

    @cached_property
    def network(self) -> Network:
        """The scenario as arrays, at its starting parameters. The layout may change."""
        return build_network(self, inflow_cohorts(self))


class Stage(NamedTuple):
    """The scenario that holds from one round of a simulation until the next event.

    Parameters
    ----------
    first_round : int
        The round from which it holds, counted from 0.
    scenario : Scenario
        The scenario with the parameters of that round.

    Examples
    --------
    >>> import refugenet
    >>> scenario = refugenet.Scenario(
    ...     parameters={"safety": 50},
    ...     locations=[{"id": "home", "population": 100, "utility": "safety"}],
    ...     events=[{"round": 20, "set": {"safety": 10}}],
    ... )
    >>> [(stage.first_round, stage.scenario.parameters) for stage in scenario.stages]
    [(0, {'safety': 50.0}), (20, {'safety': 10.0})]
    """

    first_round: int
    scenario: Scenario
