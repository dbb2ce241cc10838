"""Show that two checkouts give the same seeded results, to the last digit.

    PYTHONPATH=../before python benchmarks/same_results.py --save before.json
    PYTHONPATH=. python benchmarks/same_results.py --against before.json
    PYTHONPATH=. python benchmarks/same_results.py --against before.json agents/logit solver/

Each case is a small call of the public API. Each of its tables, and each key of its `to_dict()`,
gets a digest. Use one machine and one environment for both checkouts, since another numpy may
draw other numbers. The exit status is 1 if any digest differs or is missing.
"""

import argparse
import hashlib
import json
import sys
import tempfile
import warnings
from collections.abc import Callable, Iterator
from functools import partial
from pathlib import Path
from typing import Any

import pandas as pd

import refugenet
from refugenet import Scenario

# The public attributes that hold a table, or something that has tables.
PARTS = """
    routes links locations origins gates outcomes welfare charges journeys underway stranded
    stretches prices planned history rounds people earlier table equilibria runs results
    flows costs populations utilities totals summary draws ranges drivers failed by_period
    estimates errors camps
""".split()  # noqa: SIM905

TEMPERATURE = 20


def link(start: str, end: str, cost: str, **more: Any) -> dict[str, Any]:
    return {"id": f"{start}-{end}", "from": start, "to": end, "cost": cost, **more}


def roads(**more: Any) -> Scenario:
    """Two classes, a waypoint and two gates that bind. No routes are listed."""
    return Scenario.from_dict(
        {
            "classes": ["families", "singles"],
            "parameters": {"quota": 60, "pull": 900},
            "ranges": {"pull": [800, 900, 1100], "quota": [40, 80]},
            "locations": [
                {
                    "id": "home",
                    "population": {"families": 180, "singles": 120},
                    "utility": "500 - 0.5*p",
                },
                {"id": "pass"},
                {"id": "north", "utility": "pull - 1.5*p"},
                {"id": "south", "utility": {"families": "700 - 1.5*p", "singles": "650 - 1.4*p"}},
            ],
            "links": [
                link("home", "pass", "20 + 0.5*f"),
                link("pass", "north", "20 + 10*(f/50)^2"),
                link("pass", "south", "25 + 0.3*f"),
                link("home", "south", "50 + f + 0.1*f[home-pass]"),
            ],
            "gates": [
                {"id": "asylum", "destinations": ["north"], "limit": "quota"},
                {"id": "ferry", "links": ["home-south"], "limit": 25},
            ],
            "outcomes": [{"id": "at_sea", "value": "0.02*f[home-south]"}],
            **more,
        }
    )


def with_listed_routes() -> Scenario:
    paths = [["home-pass", "pass-north"], ["home-pass", "pass-south"], ["home-south"]]
    return roads(routes=[{"id": f"by-{path[-1]}", "links": path} for path in paths])


def with_events() -> Scenario:
    return roads(events=[{"round": 30, "set": {"quota": 30}}, {"round": 60, "set": {"pull": 500}}])


def calendar(*, foreseen: bool) -> Scenario:
    """Five weeks, with a limit on each week and one on the total. A border shuts in the third."""
    return Scenario.from_dict(
        {
            "time": {"periods": 5, "unit": "week", "tail": 6},
            "parameters": {"crossings": 40, "pull": 60},
            "ranges": {"pull": [50, 70]},
            "locations": [
                {"id": "home", "population": 300, "utility": "20 - 0.02*p"},
                {"id": "pass"},
                {"id": "north", "utility": "pull - 0.1*p"},
                {"id": "south", "utility": "40 - 0.1*p"},
            ],
            "links": [
                link("home", "pass", "20 + 0.5*f", duration=1),
                link("pass", "north", "10 + 0.3*f"),
                link("pass", "south", "30 + 0.6*f", duration=1),
            ],
            "gates": [
                {"id": "border", "links": ["pass-north"], "per": "period", "limit": "crossings"},
                {"id": "camp", "destinations": ["south"], "limit": 50},
            ],
            "outcomes": [{"id": "on_the_pass", "value": "0.02*f[home-pass]"}],
            "events": [{"period": 3, "foreseen": foreseen, "set": {"crossings": 0}}],
        }
    )


SCENARIOS: dict[str, Callable[[], Scenario]] = {
    "listed": with_listed_routes,
    "search": roads,
    "events": with_events,
    "announced": partial(calendar, foreseen=True),
    "surprise": partial(calendar, foreseen=False),
}
RULES: dict[str, dict[str, Any]] = {
    "best-response": {},
    "logit": {"rule": "logit", "temperature": TEMPERATURE},
}
CASES: dict[str, Callable[[], Any]] = {}


def add(name: str, function: Callable[..., Any], scenario: str, **choices: Any) -> None:
    CASES[name] = lambda: function(SCENARIOS[scenario](), **choices)


def add_agents() -> None:
    for rule, choice in RULES.items():
        for engine in ("compiled", "mesa"):
            group = f"agents/{rule}/{engine}"
            choices = {"engine": engine, "seed": 3, "follow": 2, **choice}
            # Logit runs on the Mesa engine take long to end by themselves.
            brief = {"rounds": 70} if (rule, engine) == ("logit", "mesa") else {}
            run, short = partial(refugenet.simulate, **choices), {"rounds": 25}
            for scenario in SCENARIOS:
                add(f"{group}/{scenario}", run, scenario, **brief)
            add(f"{group}/random-start", run, "search", start="random", **brief)
            add(f"{group}/simultaneous", run, "search", update="simultaneous", **short)
            for gate in ("first-come", "lottery"):
                add(f"{group}/{gate}", run, "search", gate=gate, **short)
                add(f"{group}/{gate}-surprise", run, "surprise", gate=gate, **short)
    add("agents/own-rule", refugenet.simulate, "search", rule=reluctant, seed=3, rounds=40)
    CASES["agents/many-people"] = partial(refugenet.simulate, "two-classes", seed=3)


def reluctant(refugee: Any, payoffs: dict[Any, float]) -> Any:
    best = max(payoffs, key=lambda route: payoffs[route])
    return best if payoffs[best] > payoffs[refugee.route] + 10 else refugee.route


def add_solvers() -> None:
    for scenario in SCENARIOS:
        add(f"solver/auto/{scenario}", refugenet.solve, scenario)
        add(f"solver/logit/{scenario}", refugenet.solve, scenario, temperature=TEMPERATURE)
    for scenario in ("listed", "search"):
        add(f"solver/euler/{scenario}", refugenet.solve, scenario, method="euler")
        add(f"solver/optimum/{scenario}", refugenet.solve, scenario, system_optimum=True)
    for example in ("mexico-us-2", "two-classes", "transit", "announced-closure"):
        CASES[f"solver/auto/{example}"] = partial(refugenet.solve, example)


def certified(scenario: Scenario, **settings: Any) -> Any:
    return refugenet.certify(refugenet.solve(scenario, **settings))


def add_validations() -> None:
    validate = partial(refugenet.validate, engine="compiled", seed=3)
    for rule, choice in RULES.items():
        settings = {"temperature": choice.get("temperature")}
        for scenario in ("search", "events", "announced", "surprise"):
            add(f"validation/validate/{rule}/{scenario}", validate, scenario, **choice)
            add(f"validation/certify/{rule}/{scenario}", certified, scenario, **settings)
    add("validation/validate/first-come", validate, "search", gate="first-come", seeds=2)
    add("validation/certify/optimum", certified, "search", system_optimum=True)


def fitted_to_counts() -> Scenario:
    counts = {"origin": "SDN", "host": ["TCD", "EGY", "LBY"], "count": [900, 500, 200]}
    return refugenet.fit(pd.DataFrame(counts))


def fitted_network() -> Scenario:
    return refugenet.fit(pd.DataFrame({"host": ["south"], "count": [70]}), scenario=roads())


def calibrated() -> Any:
    days = [day for day in range(4) for _ in range(2)]
    observed = [58, 80, 60, 83, 59, 79, 60, 82]
    table = pd.DataFrame({"day": days, "camp": ["north", "south"] * 4, "observed": observed})
    scenario = roads().with_parameters(quota=300)
    with tempfile.TemporaryDirectory() as folder:
        table.to_csv(path := Path(folder, "observed.csv"), index=False)
        return refugenet.calibrate(scenario, observed=path, fit=["pull"])


def compared(base: Scenario, policy: dict[str, float], **settings: Any) -> Any:
    return refugenet.compare(base, base.with_parameters(**policy), **settings)


def add_studies() -> None:
    draws = {"draws": 4, "seed": 3, "workers": 1}
    CASES["studies/fit/counts"] = fitted_to_counts
    CASES["studies/fit/network"] = fitted_network
    CASES["studies/calibrate"] = calibrated
    for scenario, policy in {"search": {"quota": 20}, "surprise": {"crossings": 10}}.items():
        add(f"studies/compare/{scenario}", compared, scenario, policy=policy)
        add(f"studies/draws/{scenario}", compared, scenario, policy=policy, **draws)
    add("studies/compare/logit", compared, "search", policy={"quota": 20}, temperature=TEMPERATURE)
    CASES["studies/draws/counts"] = lambda: compared(fitted_to_counts(), {"cap_EGY": 0}, **draws)
    CASES["studies/draws/network"] = lambda: compared(fitted_network(), {"quota": 20}, **draws)
    sweep = partial(refugenet.sweep, seeds=2, workers=1, engine="compiled")
    add("studies/sweep/events", sweep, "events", vary={"pull": [700, 900]})
    add("studies/sweep/surprise", sweep, "surprise", vary={"crossings": [10, 40]})


def tables(thing: Any, path: str = "") -> Iterator[tuple[str, str]]:
    """Give the name and the exact text of each table that `thing` holds, however deep."""
    if isinstance(thing, pd.DataFrame):
        yield path, f"{thing.dtypes.astype(str).tolist()}\n{thing.to_csv(float_format=float.hex)}"
    elif isinstance(thing, dict | tuple):
        for key, each in thing.items() if isinstance(thing, dict) else enumerate(thing):
            yield from tables(each, f"{path}[{key}]")
    elif isinstance(thing, Scenario):
        return
    elif type(thing).__module__.startswith(("refugenet", "equilibrium", "abm", "validation")):
        is_timed = isinstance(thing, refugenet.Result) and thing.scenario.time
        for name in [*PARTS, "entries"] if is_timed else PARTS:
            yield from tables(getattr(thing, name, None), f"{path}.{name}".lstrip("."))


def digests(thing: Any) -> dict[str, str]:
    texts = dict(tables(thing))
    for key, value in thing.to_dict().items():
        texts[f"to_dict()[{key}]"] = json.dumps(value, sort_keys=True, default=str)
    return {name: hashlib.sha256(text.encode()).hexdigest()[:16] for name, text in texts.items()}


def differences(now: dict[str, str], then: dict[str, str] | None) -> list[str]:
    """Name the parts that have changed or gone. A later checkout may add others."""
    if then is None:
        return ["the case was not recorded"]
    return [part for part, digest in then.items() if now.get(part) != digest]


def main() -> int:
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter
    )
    parser.add_argument("prefixes", nargs="*", help="run only the cases whose names start so")
    action = parser.add_mutually_exclusive_group(required=True)
    action.add_argument("--save", type=Path, metavar="FILE", help="record the digests")
    action.add_argument("--against", type=Path, metavar="FILE", help="compare with a record")
    action.add_argument("--list", action="store_true", help="name the cases")
    given = parser.parse_args()
    for add_group in (add_agents, add_solvers, add_validations, add_studies):
        add_group()
    names = [name for name in CASES if name.startswith(tuple(given.prefixes) or "")]
    if not names:
        parser.error("no case's name starts so: see --list")
    if given.list:
        print("\n".join(names))
        return 0

    warnings.simplefilter("ignore", refugenet.ScenarioWarning)  # Results hold them as `notes`.
    print(f"Running {len(names)} cases on {Path(refugenet.__file__).parent.parent}", flush=True)
    if given.save:
        found = {name: digests(CASES[name]()) for name in names}
        given.save.write_text(json.dumps(found, indent=1) + "\n")
        return 0
    recorded, different = json.loads(given.against.read_text()), 0
    for name in names:
        if parts := differences(digests(CASES[name]()), recorded.get(name)):
            different += 1
            print(f"{name} differs in: {', '.join(parts)}", flush=True)
    print(f"{len(names) - different} of {len(names)} cases are identical.")
    return 1 if different else 0


if __name__ == "__main__":
    sys.exit(main())
