import pytest

import refugenet
from equilibrium.scenario import Scenario, ScenarioError
from refugenet.studies.calibrate import calibrate_scenario

TRUTH = {"appeal": 260, "crowding": 0.05, "quota": 900}
GUESS = {"appeal": 200, "crowding": 0.1, "quota": 5000}
SCENARIO = Scenario(
    parameters=TRUTH | {"safety": 100, "fee": 10, "unused": 1},
    locations=[
        {"id": "home", "population": 10_000, "utility": "safety - 0.01*p"},
        {"id": "north", "utility": "appeal - crowding*p"},
        {"id": "south", "utility": "300 - 0.04*p"},
    ],
    links=[
        {"id": "n", "from": "home", "to": "north", "cost": "fee + 0.01*f"},
        {"id": "s", "from": "home", "to": "south", "cost": 20},
    ],
    gates=[{"id": "south", "limit": "quota", "destinations": "south"}],
    events=[{"round": 3, "set": {"safety": 0}}, {"round": 8, "set": {"safety": -50}}],
)


def fit(folder, names, *, later=1, temperature=None):
    """Fit `names`, from wrong guesses, to counts of the true scenario on days 0 to 9."""
    rows = ["day,camp,observed"]
    for day, stage in ((0, 0), (5, 1), (9, 2)):
        result = refugenet.solve(SCENARIO.stages[stage].scenario, temperature=temperature)
        for camp, people in result.locations[["id", "population"]].to_numpy():
            rows.append(f"{day},{camp},{people * (later if (day, camp) == (9, 'north') else 1)}")
    (folder / "counts.csv").write_text("\n".join(rows))
    start = SCENARIO.with_parameters(**{name: GUESS[name] for name in names if name in GUESS})
    return calibrate_scenario(start, folder / "counts.csv", names, temperature=temperature)


@pytest.mark.parametrize("temperature", [None, 20])
def test_known_parameters_are_recovered(tmp_path, temperature):
    found = fit(tmp_path, ["appeal", "crowding"], temperature=temperature)
    assert found.parameters == pytest.approx({"appeal": 260, "crowding": 0.05}, rel=1e-3)
    assert found.errors["test"] < 1e-4
    assert found.findings == [found.findings[0]]


def test_a_limit_is_found_though_it_does_not_bind_at_the_first_guess(tmp_path):
    assert fit(tmp_path, ["quota"]).parameters == pytest.approx({"quota": 900}, rel=1e-3)


@pytest.mark.parametrize("guess", [10, 0, -3, 1e6])
def test_a_fit_leaves_a_first_guess_at_which_nobody_moves_or_everyone_does(tmp_path, guess):
    corner = Scenario(
        parameters={"pull": guess},
        locations=[
            {"id": "home", "population": 1000, "utility": 500},
            {"id": "city", "utility": "pull - 0.1*p"},
        ],
        links=[{"id": "road", "from": "home", "to": "city", "cost": "20 + 0.1*f"}],
    )
    (tmp_path / "counts.csv").write_text("id,population\nhome,700\ncity,300\n")
    found = calibrate_scenario(corner, tmp_path / "counts.csv", ["pull"])
    assert found.parameters == pytest.approx({"pull": 580}, abs=0.01)


def test_later_counts_leave_the_fit_unchanged(tmp_path):
    same, changed = fit(tmp_path, ["appeal"]), fit(tmp_path, ["appeal"], later=3)
    assert changed.estimates == same.estimates
    assert changed.errors["test"] > 0.1


@pytest.mark.parametrize("names", [["unused"], ["appeal", "fee"]], ids=["no effect", "one effect"])
def test_parameters_that_the_counts_cannot_tell_apart_are_flagged(tmp_path, names):
    findings = fit(tmp_path, names).findings[1:]
    assert [each.split(":")[0] for each in findings] == [
        f"The data do not pin down {name}" for name in names
    ]


def test_without_later_counts_the_fit_is_said_to_be_untested(tmp_path):
    (tmp_path / "counts.csv").write_text("camp,observed\nhome,7000\nnorth,2100\nsouth,900\n")
    found = calibrate_scenario(SCENARIO, tmp_path / "counts.csv", ["appeal"])
    assert found.errors["test"] is None
    assert "untested" in found.findings[0]


def test_a_total_that_is_far_off_is_told_though_the_shares_are_right(tmp_path):
    (tmp_path / "counts.csv").write_text("camp,observed\nhome,70\nnorth,21\nsouth,9\n")
    [note] = calibrate_scenario(SCENARIO, tmp_path / "counts.csv", ["appeal"]).notes
    assert "puts 10,000 people in the counted locations, against a mean of 100" in note


@pytest.mark.parametrize(
    ("names", "cause"), [([], "name the parameters to fit"), (["apeal"], "did you mean 'appeal'")]
)
def test_the_parameters_to_fit_must_be_named_rightly(tmp_path, names, cause):
    with pytest.raises(ScenarioError, match=cause):
        fit(tmp_path, names)
