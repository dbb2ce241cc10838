"""A sweep solves and simulates a scenario over a grid of parameter values and a range of seeds.

`plan` lists the jobs, `perform` does one on a worker, and `tabulate` gathers them into a `Sweep`.
"""

from __future__ import annotations

import math
import warnings
from collections.abc import Callable, Iterable, Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass, replace
from functools import partial
from itertools import islice, product
from os import PathLike
from typing import TYPE_CHECKING, Any, NamedTuple

import pandas as pd

import abm
from abm.rules import Choose
from abm.settings import RunSettings
from equilibrium import limits
from equilibrium.errors import ScenarioError, ScenarioWarning, unknown
from equilibrium.formulas.numerals import shortest
from equilibrium.results.draws import Draws
from equilibrium.results.result import Plottable, records
from equilibrium.scenario.scenario import Scenario
from equilibrium.schema.entries import as_parameter
from equilibrium.schema.fields import as_first_read, at_values, warn_outside_range
from refugenet import __version__
from refugenet.loading import Source, load
from refugenet.studies.design import Alternative, holding_constants, idle_temperature
from refugenet.studies.draws import DrawStudy
from refugenet.studies.evaluator import Evaluator
from refugenet.studies.events import NOTES, overridden, state_shown
from refugenet.studies.measures import measure_rows
from refugenet.studies.runner import Runner
from refugenet.studies.store import FORMAT, Done
from refugenet.views.sweep_finding import with_findings
from validation.agreement import check_seeds

if TYPE_CHECKING:
    from matplotlib.axes import Axes

    from abm import Refugee
    from abm.settings import EngineName, GatePolicy, RuleName, Start, Update


__all__ = ["Sweep", "sweep"]

BASE = "base"
LARGEST_SEED = 2**63 - 1
JSON_FORMAT = 1
MEASURED = ["measure", "id", "value"]
OWN_COLUMNS = ("source", "seed", "error", *MEASURED)
FILES = ("sweep.csv", "sweep.json", "report.html")


def sweep(
    scenario: Source,
    vary: Mapping[str, Iterable[float]],
    *,
    seeds: int = 1,
    events: str | None = None,
    draws: int | None = None,
    workers: int | None = None,
    scheduler: str | None = None,
    keep: str | PathLike[str] | None = None,
    progress: Callable[[str], None] | None = None,
    rule: RuleName | Choose | None = None,
    temperature: float | None = None,
    rounds: int | None = None,
    seed: int | None = 0,
    gate: GatePolicy = "queue",
    update: Update = "sequential",
    engine: EngineName = "auto",
    start: Start = "home",
    follow: int = 0,
    agent_class: type[Refugee] | None = None,
    family: int = 1,
    discovery: float | None = None,
) -> Sweep:
    """Solve and simulate a scenario at every combination of some parameters' values.

    The arguments from `rule` on are the choices of `simulate`, and hold for every run of agents.

    Parameters
    ----------
    scenario : Scenario, str or path
        A scenario, or anything that `load` takes.
    vary : mapping of str to iterable of float
        The values of each parameter to vary, as in `{"quota": [0, 25, 50]}`.
    seeds : int, default 1
        The number of runs of agents at each combination, on seeds counted up from `seed`.
    events : {"before", "after"}, optional
        Which state to show of a scenario with events and no calendar. The default is "after".
    draws : int, optional
        Also solve each combination at this many draws of the scenario's ranges, rounded up to a
        power of two, and compare it with the scenario as it stands.
    workers : int, optional
        The number of processes on this machine. By default there is up to one for each core.
    scheduler : str, optional
        The address of a Dask scheduler to use in place of `workers`.
    keep : str or path, optional
        A folder in which finished work is kept, so that the same call later resumes from it.
    progress : callable, optional
        A function that is called with each line of progress.
    rule : {"best-response", "logit", "tastes", "word-of-mouth"} or callable, optional
        How an agent chooses. By default it is logit if the scenario states a temperature, and else
        best response. Runs of a function `(refugee, payoffs) -> route` cannot be kept.
    temperature : float, optional
        The noise of logit choice, in units of payoff. By default it is the scenario's own.
    rounds : int, optional
        The exact number of rounds in a run. By default a run lasts until the agents have settled.
    seed : int or None, default 0
        The seed of the first run, and of the draws. None takes a random one.
    gate : {"queue", "first-come", "lottery"}, default "queue"
        How a gate gives out its places.
    update : {"sequential", "simultaneous"}, default "sequential"
        Whether agents revise their routes one at a time or all at once.
    engine : {"auto", "mesa", "compiled"}, default "auto"
        Whether agents are Mesa objects or compiled arrays. "auto" chooses for each run.
    start : {"home", "random"}, default "home"
        Whether agents start at home or on random routes.
    follow : int, default 0
        How many people each run follows. A sweep keeps no history of them.
    agent_class : type, optional
        A subclass of `abm.Refugee`, for the Mesa engine. Its runs cannot be kept.
    family : int, default 1
        How many people of one class and origin decide together, and pass a gate all or none.
    discovery : float, optional
        For word of mouth, the chance in each turn of hearing of any route. The default is 0.01.

    Returns
    -------
    Sweep
        The measures of every solve and run. A run that fails is listed in its `failures`.

    Raises
    ------
    ScenarioError
        If a parameter, a value or a choice cannot be used, or if the sweep is too large.

    Examples
    --------
    >>> import refugenet
    >>> sweep = refugenet.sweep("two-countries-quota", {"quota": [10, 20]}, workers=1)
    >>> movers = sweep.table.query("measure == 'movers' and source == 'agents'")
    >>> movers["value"].round().tolist()
    [10.0, 20.0]
    """
    choices: dict[str, Any] = {
        "rule": rule,
        "temperature": temperature,
        "rounds": rounds,
        "seed": seed,
        "gate": gate,
        "update": update,
        "engine": engine,
        "start": start,
        "follow": follow,
        "agent_class": agent_class,
        "family": family,
        "discovery": discovery,
    }
    whole, runner = load(scenario), Runner(workers, scheduler, keep, progress)
    check_seeds(seeds)
    state = state_shown([whole], events, usual="after")
    scenario = with_events_reached(whole, state, rounds)
    # A bad choice is refused here, once, and not by every worker.
    used = RunSettings.checked(scenario, **choices)
    if keep is not None and used.custom:
        raise ScenarioError("runs of Python rules or agents cannot be kept: the code might change")
    settings = used.to_dict() | {"engine": engine, "seeds": int(seeds)}
    jobs = plan(scenario, vary, range(used.seed, used.seed + seeds))
    for name, _ in jobs[0].policy:
        values = dict.fromkeys(dict(job.policy)[name] for job in jobs)
        warn_outside_range(name, values, scenario.ranges.get(name))
    # A rule without noise sets the scenario's temperature aside, as a given temperature does.
    follows = isinstance(scenario.temperature, str) and temperature is None
    follows = follows and (rule is None or bool(used.temperature))
    study = None
    if draws is not None:
        study = DrawStudy(_policies(scenario, jobs, used.temperature, follows), draws, used.seed)

    shared = {key: value for key, value in settings.items() if key not in ("seed", "seeds")}
    shared |= {"temperature": scenario.temperature, "rule": rule} if follows else {}
    named = whole if state == "after" else scenario
    store = runner.store(named.to_dict(), shared)
    if store and (first := as_first_read(named)) is not named:
        store.also_find(first.to_dict(), shared)
    work = partial(perform, scenario, choices, None if follows else used.temperature or 0)
    done = dict(runner.run(work, jobs, store, is_reusable=still_holds, has_users_code=used.custom))
    result = tabulate(whole, jobs, done, settings)
    if study:
        result = _with_draws(
            result, with_findings(study.run(runner), partial(_stated, study)), jobs
        )

    notes = [*result.notes, *overridden(scenario, dict(jobs[0].policy), "the sweep only varies")]
    notes += (
        [] if follows else idle_temperature(scenario, [*vary, *(scenario.ranges if draws else ())])
    )
    for note in (*notes, *_failure_notes(result)):
        warnings.warn(note, ScenarioWarning, stacklevel=2)
    remarks = [*_event_remarks(whole, scenario, state), *_release_remarks(done.values())]
    return result.replace(notes=tuple(notes), remarks=tuple(remarks), events=state)


@dataclass(frozen=True, kw_only=True, eq=False, repr=False)
class Sweep(Plottable):
    """The measures of a scenario at each combination of values, as `sweep` returns them.

    Parameters
    ----------
    scenario : Scenario
        The scenario at its own values.
    varied : tuple of str
        The columns of `table` that hold the varied parameters.
    table : DataFrame
        The columns in `varied`, and then source ("equilibrium", which has no seed, or "agents"),
        seed, measure, id and value.
    failures : DataFrame
        A row for each run that raised an error and each solve that did not converge. The column
        error takes the place of measure, id and value.
    settings : mapping
        The choices with which the agents ran.
    notes : tuple of str, default ()
        The warnings that the sweep gave.
    remarks : tuple of str, default ()
        What else a reader should know, such as that some runs were kept by an earlier release.
    events : {"before", "after"}, optional
        Which state is shown, if the scenario has events and no calendar.
    draws : Draws, optional
        The ranges over draws, if they were asked for.

    Examples
    --------
    >>> import refugenet
    >>> sweep = refugenet.sweep("two-countries-quota", {"quota": [10]}, workers=1)
    >>> list(sweep.table.columns)
    ['quota', 'source', 'seed', 'measure', 'id', 'value']
    """

    scenario: Scenario
    varied: tuple[str, ...]
    table: pd.DataFrame
    failures: pd.DataFrame
    settings: Mapping[str, Any]
    notes: tuple[str, ...] = ()
    remarks: tuple[str, ...] = ()
    events: str | None = None
    draws: Draws | None = None

    def plot(
        self, ax: Axes | None = None, *, measure: str = "movers", id: str | None = None, **more: Any
    ) -> Axes:
        """Draw a measure against policy, with the equilibrium as a line and the agents as a band.

        Parameters
        ----------
        ax : matplotlib Axes, optional
            The axes to draw on. By default a new figure is made.
        measure : str, default "movers"
            One of the measures in `table`, such as "population" or "price".
        id : str, optional
            The link, location, gate or outcome, for a measure that has one.
        **more
            Further arguments for the figure.

        Returns
        -------
        matplotlib Axes
            The axes that were drawn on.
        """
        return super().plot(ax, measure=measure, id=id, **more)

    def to_dict(self) -> dict[str, Any]:
        """Return the sweep as plain data.

        Returns
        -------
        dict
            What `refugenet sweep --json` prints, with a record for each row of `table`.
        """
        return self._description() | {"table": _records(self.table)}

    def write(self, folder: Any) -> None:
        """Write the tables and the report into an open output folder. `save` takes a path.

        Parameters
        ----------
        folder : OutputFolder
            The folder or workbook that is being written.
        """
        folder.write_table("sweep.csv", self.table)
        folder.write_json("sweep.json", self._description())
        for name, table in (self.draws.tables() if self.draws else {}).items():
            folder.write_table(f"{name}.csv", table)
        super().write(folder)

    def _description(self) -> dict[str, Any]:
        return {
            "format": JSON_FORMAT,
            "scenario": self.scenario.name,
            "varied": list(self.varied),
            "settings": dict(self.settings),
            "notes": list(self.notes),
            "remarks": list(self.remarks),
            "events": self.events,
            "failures": _records(self.failures),
            **(self.draws.to_dict() if self.draws else {}),
        }

    def __repr__(self) -> str:
        varied = ", ".join(self.varied)
        return f"<Sweep of {self.scenario.name!r} over {varied}: {len(self.failures)} runs failed>"


class Job(NamedTuple):
    """One run of agents at one `policy`, or its equilibrium if the `seed` is None."""

    policy: tuple[tuple[str, float], ...]
    seed: int | None

    @property
    def name(self) -> str:
        """The policy in words, as in "quota=40, fee=2"."""
        return ", ".join(f"{name}={shortest(value)}" for name, value in self.policy)

    @property
    def key(self) -> tuple[object, ...]:
        """The name of the job in a `Store`, which does not depend on the parameters' order."""
        return sorted(self.policy), self.seed


def plan(scenario: Scenario, vary: Mapping[str, Iterable[float]], seeds: range) -> list[Job]:
    """List a job for the equilibrium and for each seed, at every combination of values."""
    if isinstance(vary, pd.DataFrame):
        vary = vary.to_dict()
    if not isinstance(vary, Mapping) or not vary:
        raise ScenarioError("name a parameter to vary, as in {'quota': [0, 25, 50]}")
    if seeds[-1] > LARGEST_SEED:
        raise ScenarioError(f"the seeds of a sweep must be at most {LARGEST_SEED:,}")
    axes = [_axis(scenario, name, values) for name, values in vary.items()]
    count = math.prod(map(len, axes)) * (1 + len(seeds))
    rows = count * (len(scenario.links) + len(scenario.locations) + 2 * len(scenario.gates))
    for size, most, what in ((count, limits.RUNS, "runs"), (rows, limits.HISTORY_ROWS, "rows")):
        if size > most:
            raise ScenarioError(
                f"this sweep has more than {most:,} {what}, which is the limit; "
                "take larger steps or fewer seeds, or sweep in parts"
            )
    return [Job(policy, seed) for policy in product(*axes) for seed in (None, *seeds)]


def _axis(scenario: Scenario, name: str, values: Iterable[float]) -> list[tuple[str, float]]:
    """Check the values of one parameter, and pair each distinct one with its name."""
    if name not in scenario.parameters:
        raise ScenarioError(unknown("parameter", name, scenario.parameters))
    try:
        if isinstance(values, Mapping):  # DataFrame.to_dict() keys the values by row label.
            values = values.values()
        if isinstance(values, str | bytes) or not isinstance(values, Iterable):
            raise ValueError("expected a list of numbers")
        numbers = dict.fromkeys(map(as_parameter, islice(values, limits.RUNS + 1)))
        if not numbers:
            raise ValueError("there are none")
    except ValueError as error:
        raise ScenarioError(f"the values of {name}: {error}") from None
    return [(name, number) for number in numbers]


def perform(
    scenario: Scenario, choices: Mapping[str, Any], temperature: float | None, job: Job
) -> Done:
    """Do one job. With events, both the agents and the equilibrium give the state after them.

    A `temperature` of None is the scenario's own at the job's values.
    """
    evaluator, values = Evaluator(scenario, temperature, after_events=True), dict(job.policy)
    if job.seed is not None:
        run = abm.simulate(evaluator.scenario_at(values), **{**choices, "seed": job.seed})
        return Done([*measure_rows(run), ("rounds", "", float(run.rounds or 0))], run.notes)
    result = evaluator.solve(values)
    error = "" if result.converged else f"the solver stopped at gap {result.gap:.2g}"
    return Done(measure_rows(result), result.notes, error)


def still_holds(kept: Done) -> bool:
    """Tell whether a kept run may be reused.

    Under logit, format 1 considered no detours, and could be wrong where it left paths out.
    """
    return kept.format > 1 or not any("cheapest paths" in note for note in kept.notes)


def tabulate(
    scenario: Scenario,
    jobs: Sequence[Job],
    outcomes: Mapping[Job, Done],
    settings: Mapping[str, Any],
) -> Sweep:
    """Gather the outcomes into a `Sweep`, in the order of the `jobs` whichever finished first."""
    names = [name for name, _ in jobs[0].policy]
    varied = [f"{name} (parameter)" if name in OWN_COLUMNS else name for name in names]
    keys = pd.DataFrame([dict(job.policy).values() for job in jobs], columns=varied).assign(
        source=["equilibrium" if job.seed is None else "agents" for job in jobs],
        seed=pd.array([job.seed for job in jobs], "Int64"),
    )
    done = [outcomes[job] for job in jobs]
    rows = pd.DataFrame([row for outcome in done for row in outcome.rows], columns=MEASURED)
    repeated = keys.loc[keys.index.repeat([len(outcome.rows) for outcome in done])]
    failures = keys.assign(error=[outcome.error for outcome in done])
    notes = [note for outcome in done for note in outcome.notes]
    table = repeated.reset_index(drop=True).join(rows.astype({"value": float}))
    settled = table["value"][(table["source"] == "agents") & (table["measure"] == "converged")]
    if not settled.all():
        notes.append(
            f"In {(settled == 0).sum():,} of {len(settled):,} runs the agents had not settled by "
            "the last round. The measure 'converged' is 0 for those."
        )
    return Sweep(
        scenario=scenario,
        varied=tuple(varied),
        table=table,
        failures=failures[failures["error"] != ""].reset_index(drop=True),
        settings=settings,
        notes=tuple(dict.fromkeys(notes)),
    )


def _stated(study: DrawStudy, name: str) -> dict[str, float]:
    """Measure a policy as its draws are measured, but at the scenario's own values."""
    index, measures = [policy.name for policy in study.policies].index(name), study.measures
    try:
        own = study.policies[index].evaluator().measure({}, by_surplus=measures.by_surplus)
    except ScenarioError:
        return {}
    return dict(zip(measures.labels, measures.aligned(index, own)[0].tolist(), strict=True))


def _with_draws(sweep: Sweep, draws: Draws, jobs: Sequence[Job]) -> Sweep:
    """Add the draws, whose `ranges` gain a column for each varied parameter, blank in the base."""
    policies = {job.name: [value for _, value in job.policy] for job in jobs}
    names = [f"{name} (parameter)" if name in draws.ranges else name for name in sweep.varied]
    values = pd.DataFrame.from_dict(policies, orient="index", columns=names)
    return sweep.replace(draws=replace(draws, ranges=draws.ranges.join(values, on="policy")))


def with_events_reached(scenario: Scenario, state: str | None, rounds: object) -> Scenario:
    """Drop the events that the sweep does not reach, and the policies, which may name them."""
    if state == "before":
        return replace(scenario, events=(), policies=())
    if state == "after" and isinstance(rounds, int):
        reached = [each for each in scenario.events if (each.round or 0) <= rounds]
        return replace(scenario, events=reached, policies=())
    return scenario


def _policies(
    scenario: Scenario, jobs: Sequence[Job], temperature: float | None, follows: bool
) -> list[Alternative]:
    """Return the policies to draw, which are the base and each combination of values."""
    named = {BASE: scenario}
    for job in (job for job in jobs if job.seed is None):
        with suppress(ScenarioError):  # A value that cannot be used is listed in `failures`.
            policy = at_values(scenario, dict(job.policy))
            named[job.name] = holding_constants(policy, dict(job.policy), scenario)
    return [
        Alternative(name, each, temperature, after_events=True, follows=follows)
        for name, each in named.items()
    ]


def _failure_notes(result: Sweep) -> list[str]:
    errors = result.failures["error"]
    notes = [f"{len(errors):,} of the runs failed. The first: {errors[0]}"] if len(errors) else []
    return notes + result.draws.warnings if result.draws else notes


def _event_remarks(whole: Scenario, run: Scenario, state: str | None) -> list[str]:
    """Say whether the sweep shows the state before the events, after them, or part of the way."""
    if state == "after" and len(run.events) < len(whole.events):
        return [f"The last round comes after {len(run.events)} of the {len(whole.events)} events."]
    return [NOTES[state]] if state else []


def _release_remarks(done: Iterable[Done]) -> list[str]:
    """Say how many of the runs an earlier release kept, if any."""
    kept = [each for each in done if (each.format, each.release) != (FORMAT, __version__)]
    if not kept:
        return []
    return [
        f"{len(kept):,} runs were kept by an earlier refugenet ({kept[0].release}), and are as it "
        "gave them, without any measure that it lacked. Sweep into a new folder to run them again."
    ]


def _records(table: pd.DataFrame) -> list[dict[str, Any]]:
    return records(table.assign(seed=table["seed"].to_numpy(object, na_value=None)))
