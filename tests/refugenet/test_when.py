"""Outcomes that are dates, peaks and last values, from the file to the findings."""

import json
import math

import pytest
from typer.testing import CliRunner

import refugenet
from equilibrium.formulas.condition import parse_condition
from equilibrium.formulas.formula import FormulaError
from refugenet.cli import app

FULL = {"id": "full", "when": "p[camp] > room"}
OUTCOMES = [
    FULL,
    {"id": "never", "when": "p[camp] < 0"},
    {"id": "peak", "value": "min(p[camp], 400) - max(0, t - 8)", "over": "peak"},
    {"id": "last", "value": "p[camp]", "over": "last"},
    {"id": "weeks", "value": "p[camp]"},
]


def camp(outcomes=OUTCOMES, **changes):
    """Return a camp that holds `weekly` × t people in week t."""
    data = {
        "time": {"periods": 10, "unit": "week", "start": "2030-07-01"},
        "parameters": {"weekly": 180, "room": 1000},
        "ranges": {"weekly": [93.75, 293.75]},
        "locations": [{"id": "camp", "inflow": "weekly", "utility": "-0.001*p"}],
        "outcomes": outcomes,
    }
    return refugenet.Scenario.from_dict(data | changes)


@pytest.mark.parametrize(
    ("text", "left", "right", "holds"),
    [
        ("a > b", 1e6 + 0.9, 1e6, False),
        ("a > b", 1e6 + 1.1, 1e6, True),
        ("a ≥ b", -9e-7, 0, True),
        ("a < b", 5, math.inf, True),
        ("a <= b", math.nan, 1, False),
        ("p[a>b] <= 1", 1, 1, True),
    ],
)
def test_a_condition_takes_near_values_as_equal(text, left, right, holds):
    assert parse_condition(text).holds(left, right) is holds


@pytest.mark.parametrize("text", ["a", "a == 1", "a => 1", "1 < a < 2", "a >", "a > 2b"])
def test_a_faulty_condition_is_refused(text):
    with pytest.raises(FormulaError, match="cannot read"):
        parse_condition(text)


@pytest.mark.parametrize(
    ("outcome", "cause"),
    [
        ({"when": "p[camp]"}, "compares nothing"),
        ({"when": "p[cmap] > 1"}, "did you mean 'camp'"),
        ({"when": "t > 1", "value": 1}, "one of the two"),
        ({"when": "t > 1", "over": "peak"}, "goes with value"),
        ({"value": "t > 1"}, "give it as when"),
        ({"value": 1, "over": "mean"}, "sum, peak or last"),
        ({}, "is missing"),
    ],
)
def test_a_faulty_outcome_is_refused(outcome, cause):
    with pytest.raises(refugenet.ScenarioError, match=cause):
        camp([FULL, {"id": "x", **outcome}])


def test_overall_has_each_figure_and_its_date():
    assert refugenet.solve(camp()).to_dict()["overall"] == [
        {"id": "full", "value": 6, "date": "2030-08-05"},
        {"id": "never", "value": None, "date": None},
        {"id": "peak", "value": pytest.approx(400), "date": "2030-07-15"},
        {"id": "last", "value": pytest.approx(1800), "date": "2030-09-02"},
        {"id": "weeks", "value": pytest.approx(9900), "date": None},
    ]


def test_the_certificate_refuses_each_forged_overall_figure():
    result = refugenet.solve(camp())

    def passes(row=0, **forged):
        data = result.to_dict()
        data["overall"][row] |= forged
        return refugenet.certify(refugenet.Result.from_dict(data, result.scenario)).passed

    assert passes()
    assert not passes(value=None)
    for row in range(len(OUTCOMES)):
        assert not passes(row, value=7)
        assert not passes(row, date="2030-07-08")


@pytest.mark.parametrize("name", ["camp.toml", "camp.xlsx", "camp"])
def test_every_format_keeps_when_and_over(tmp_path, name):
    refugenet.write_scenario(camp(), tmp_path / name)
    assert refugenet.load(tmp_path / name).outcomes == camp().outcomes


def test_a_table_of_conditions_needs_no_column_of_values(tmp_path):
    refugenet.write_scenario(camp(), tmp_path / "camp")
    (tmp_path / "camp" / "outcomes.csv").write_text("id,when\nfull,p[camp] > room\n")
    assert refugenet.load(tmp_path / "camp").outcomes == camp([FULL]).outcomes


def test_percentiles_of_a_date_match_the_closed_form():
    base = camp([FULL])
    policies = {"base": base, "more": base.with_parameters(room=1500)}
    draws = refugenet.compare(policies, draws=32, workers=1).draws
    rows = draws.ranges.query("outcome == 'full'").set_index("policy")
    for policy, room in (("base", 1000), ("more", 1500)):
        # The date falls as the weekly arrivals rise, and those are uniform.
        weeks = [room // (293.75 - 200 * share) + 1 for share in (0.05, 0.5, 0.95)]
        due = [week if week <= 10 else math.inf for week in weeks]
        assert rows.loc[policy, ["p5", "p50", "p95"]].tolist() == due
        assert rows.loc[policy, "never"] == (room / 10 - 93.75) / 200
    assert rows.loc["base", "date_p50"] == "2030-08-05"
    assert rows.loc["more", ["rises", "falls", "draws"]].tolist() == [31 / 32, 0, 32]
    assert (
        "in the week of 5 August (90% range: 22 July to 2 September); "
        "not within the calendar in 3% of draws"
    ) in draws.findings[0]
    json.dumps(draws.to_dict(), allow_nan=False)


def test_an_outcome_from_the_command_line_is_told_first(tmp_path):
    refugenet.write_scenario(camp(), path := tmp_path / "camp.toml")
    printed = CliRunner().invoke(app, ["solve", str(path), "--outcome", "p[camp] > 200"]).output
    assert printed.splitlines()[0] == "More than 200 people in camp: in the week of 8 July."
    flags = ["room=5", "--outcome", "weekly", "--draws", "2", "--workers", "1", "--json"]
    printed = CliRunner().invoke(app, ["compare", str(path), *flags]).stdout
    assert "“weekly”" in json.loads(printed)["findings"][0]
