"""Bad input is refused with its place, its cause and the nearest valid name."""

import pytest

from equilibrium.scenario import Gate, Link, Location, Scenario, ScenarioError


def sound():
    return {
        "parameters": {"quota": 40},
        "locations": [
            {"id": "home", "country": "A", "population": 100, "utility": "50 - p"},
            {"id": "port", "country": "B"},
            {"id": "city", "country": "B", "utility": "200 - p"},
        ],
        "links": [
            {"id": "road", "from": "home", "to": "port", "cost": "1 + f"},
            {"id": "ferry", "from": "port", "to": "city", "cost": 2},
            {"id": "back", "from": "port", "to": "home", "cost": 2},
        ],
        "routes": [{"id": "by-sea", "links": ["road", "ferry"]}],
        "gates": [{"id": "asylum", "destinations": ["B"], "limit": "quota"}],
        "events": [{"round": 5, "set": {"quota": 0}}],
    }


def problems_of(data):
    with pytest.raises(ScenarioError) as refusal:
        Scenario.from_dict(data)
    return [str(problem) for problem in refusal.value.problems]


@pytest.mark.parametrize(
    ("table", "index", "change", "message"),
    [
        ("links", 2, {"to": "hme"}, "'back', to: unknown location 'hme'; did you mean 'home'?"),
        ("links", 2, {"to": "port"}, "link 'back', to: the link ends where it starts"),
        ("links", 2, {"id": "back", "cost": None}, "link 'back', cost: expected a number or a"),
        ("links", 0, {"cost": "1 +* f"}, "link 'road', cost: cannot read '1 +* f' at '*'"),
        ("links", 0, {"cost": "f[fery]"}, "cost: unknown link 'fery'; did you mean 'ferry'?"),
        ("links", 0, {"cost": "f[ferry, al]"}, "cost: unknown class 'al'; did you mean 'all'?"),
        ("links", 0, {"cost": "qouta"}, "unknown parameter 'qouta'; did you mean 'quota'?"),
        ("links", 0, {"cost": "p"}, "cost: p alone has no meaning here; write f, or p[location"),
        ("locations", 0, {"population": -5}, "'home', population: must not be negative, but is -5"),
        ("locations", 0, {"population": "10 - quota"}, "must not be negative, but is -30"),
        ("locations", 0, {"population": "9^9^9^9"}, "population: '9^9^9^9' has no finite value"),
        ("locations", 0, {"population": "p[city]"}, "but no flow or population"),
        ("locations", 0, {"population": "1,400"}, "population: '1,400' could be 1400 or 1.4"),
        ("locations", 0, {"population": float("nan")}, "population: expected a finite number"),
        ("locations", 0, {"population": True}, "population: expected a finite number"),
        ("locations", 0, {"lat": 95}, "lat: should be less than or equal to 90"),
        ("locations", 0, {"label": "a\x1b[2J"}, "has the control character '\\x1b'"),
        ("locations", 1, {"through": False}, "passes through 'port', which has through = false"),
        ("locations", 2, {"utility": [1]}, "location 'city', utility: expected a number or a"),
        ("locations", 2, {"utilty": 1}, "unknown key 'utilty'; did you mean 'utility'?"),
        ("routes", 0, {"links": ["ferry", "road"]}, "route 'by-sea', links: the route is broken: "),
        ("routes", 0, {"links": ["road"]}, "the route ends at 'port', which has no utility"),
        ("routes", 0, {"links": ["road", "back"]}, "the route has a loop"),
        ("routes", 0, {"links": []}, "a route needs at least one link"),
        ("gates", 0, {"limit": -1}, "gate 'asylum', limit: must not be negative"),
        ("gates", 0, {"origins": ["a"]}, "unknown location or country 'a'; did you mean 'A'?"),
        ("gates", 0, {"links": ["road"], "via": ["B"]}, "one of links, routes and via"),
        ("events", 0, {"round": -1}, "events, entry 1, round: should be greater than or equal"),
        ("events", 0, {"set": {"quote": 1}}, "unknown parameter 'quote'; did you mean 'quota'?"),
    ],
)
def test_one_fault_gives_one_problem(table, index, change, message):
    data = sound()
    data[table][index] |= change
    [problem] = problems_of(data)
    assert message in problem


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"gate": []}, "unknown key 'gate'; did you mean 'gates'?"),
        ({"format": 3}, "this refugenet reads formats 1 and 2, not '3'"),
        ({"max_routes": 0}, "max_routes: expected a whole number from 1 up"),
        ({"classes": ["a", "b"]}, "population: with several classes, give it by class"),
        ({"classes": ["a", "a"]}, "each only once"),
        ({"gates": {"id": "x"}}, "double [[brackets]]"),
        ({"gates": [{"id": 1, "limit": 1}] * 2}, "gate '1', id: an earlier entry has this id"),
        ({"gates": [{"limit": 1}]}, "gates, entry 1, id: is missing"),
        ({"parameters": {"quota": 1, "f": 1}}, "already has a meaning in formulas"),
        ({"parameters": {"quota": "many"}}, "parameter 'quota': expected a finite number"),
    ],
)
def test_a_fault_at_the_top_level_gives_one_problem(change, message):
    [problem] = problems_of(sound() | change)
    assert message in problem


def test_all_problems_come_together():
    data = sound() | {"nmae": "x"}
    data["locations"][0] |= {"population": -1, "lat": "north"}
    data["links"][2] |= {"form": "port", "cost": "2f"}
    data["gates"][0]["destinations"] = ["C"]
    assert sorted(problem.split(":")[0] for problem in problems_of(data)) == [
        "gate 'asylum', destinations",
        "link 'back', cost",
        "link 'back', form",
        "location 'home', lat",
        "location 'home', population",
        "nmae",
    ]


def test_a_long_list_of_problems_is_cut_short():
    gates = [{"id": n, "limit": 1, "links": [f"x{n}"]} for n in range(100)]
    with pytest.raises(ScenarioError, match=r"(?s)^100 problems:.*and 75 more$"):
        Scenario.from_dict(sound() | {"gates": gates})


@pytest.mark.parametrize(
    ("change", "cause"),
    [({"routes": [], "links": []}, "no route leads"), ({}, "'asylum' have 60 places too few")],
)
def test_people_who_must_leave_and_cannot_are_named(change, cause):
    data = sound() | change
    del data["locations"][0]["utility"]
    [problem] = problems_of(data)
    assert problem.startswith("location 'home': 100 people of class 'all' must leave")
    assert cause in problem


def test_ids_are_text_however_they_were_given():
    assert Link(id=5.0, from_=" a\u200b", to="e\u0301", cost=1).to_dict() == {
        "id": "5",
        "from": "a",
        "to": "é",
        "cost": 1,
    }
    assert Gate(id="g", limit=1, origins="A").origins == ("A",)


@pytest.mark.parametrize("text", ["1,400,000", "1 400 000", "1.400.000", "1400000", "1.4e6"])
def test_a_number_written_as_text_is_that_number(text):
    assert Location(id="a", population=text).population == 1_400_000


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"temperature": -1}, "temperature: must not be negative"),
        ({"parameters": {"quota": float("nan")}}, "parameter 'quota': expected a finite number"),
        ({"ranges": {"qouta": [1, 2]}}, "range 'qouta': unknown parameter 'qouta'; did you"),
        ({"ranges": {"quota": [2, 1]}}, "the ends are reversed"),
        ({"ranges": {"quota": [1, 5, 2]}}, "must lie between the two ends"),
        ({"ranges": {"quota": [1, float("inf")]}}, "expected a finite number"),
        ({"ranges": {"quota": 3}}, "expected [low, high] or [low, likely, high]"),
        ({"outcomes": [{"id": "o", "value": "2*f"}]}, "write f[link id]"),
        ({"outcomes": [{"id": "o", "value": "t*p[city]"}]}, "only in a scenario with [time]"),
        ({"outcomes": [{"id": "movers", "value": 1}]}, "already report a figure of that name"),
        ({"counts": [{"host": "city", "count": -1}]}, "count: should be greater than or equal"),
        ({"counts": [{"host": "city", "count": 1}] * 2}, "an earlier count is of the same people"),
    ],
)
def test_a_fault_in_an_assumption_gives_one_problem(change, message):
    [problem] = problems_of(sound() | change)
    assert message in problem


def test_a_name_is_suggested_only_for_a_near_miss():
    data = sound()
    data["links"][2]["to"] = "harbour"
    [problem] = problems_of(data)
    assert problem.endswith("unknown location 'harbour'; choose from 'home', 'port', 'city'")


@pytest.mark.parametrize(("parameters", "limit"), [({}, float("inf")), ({"inf": 5}, "inf")])
def test_inf_is_no_limit_unless_a_parameter_has_that_name(parameters, limit):
    data = sound()
    data["parameters"] |= parameters
    data["gates"][0]["limit"] = "inf"
    assert Scenario.from_dict(data).gates[0].limit == limit


def test_new_values_of_parameters_are_checked():
    scenario = Scenario.from_dict(sound())
    assert scenario.with_parameters(quota=float("inf")).parameters["quota"] == float("inf")
    for value in (-1, float("nan"), "many"):
        with pytest.raises(ScenarioError, match=r"negative|finite number"):
            scenario.with_parameters(quota=value)


def test_an_id_that_gained_decimals_is_the_same_in_a_formula():
    place = {"id": 7.0, "population": 1, "utility": "7.0 - p[7.0] - p['7.00', all] - p[8.0]"}
    scenario = Scenario(locations=[place, {"id": "8.0"}, {"id": 8}])
    assert scenario.locations[0].utility == "7.0 - p[7] - p['7', all] - p[8.0]"
