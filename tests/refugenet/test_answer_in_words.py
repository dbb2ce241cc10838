"""The finding: its words, and that every figure in them is in a table."""

import re
from dataclasses import replace
from functools import cache
from pathlib import Path

import pandas as pd
import pytest

import refugenet
from refugenet.output.folder import output_at
from refugenet.views.arrivals import net_arrivals
from refugenet.views.effects import Figure, places_changed, places_reached
from refugenet.views.finding import finding_of, findings
from refugenet.views.formulas import formula_in_words
from refugenet.views.ranges import outcome_in_words
from tests.everyday import everyday_calendar

TUTORIAL = Path(__file__).parents[2] / "docs" / "tutorial.md"
POLICIES = {"sudan": "cap_EGY=0", "sudan-weekly": "cap_EGY=0@2025-02-10", "balkans": "route-open"}


@cache
def compared(name):
    return refugenet.compare(name, POLICIES[name], draws=4 if name == "sudan" else None, workers=1)


@pytest.fixture
def valley(tmp_path):
    text = re.search(r"```toml\n(# valley.toml.*?)```", TUTORIAL.read_text("utf-8"), re.DOTALL)[1]
    (tmp_path / "valley.toml").write_text(text, "utf-8")
    return refugenet.load(tmp_path / "valley.toml")


def said(*policies):
    return [" ".join(each.sentences) for each in findings(refugenet.compare(*policies))]


def missing_from(table, finding):
    """Return the figures of the sentences that are no rounding of a value in the table."""
    text = " ".join(finding.sentences).removeprefix(finding.condition)
    text = re.sub(r"“.*?”( \(from .*?\))?|90% range|\d+ (weeks|other places|more are)", "", text)
    numbers = {float(each.replace(",", "")) for each in re.findall(r"\d[\d,]*(?:\.\d+)?", text)}
    assert len(numbers) >= 3
    values = table.select_dtypes("number").abs().stack().dropna()
    return numbers - {float(f"{value:.3g}") for value in values} - set(values.round())


@pytest.mark.parametrize("name", [*POLICIES, "valley"])
def test_each_figure_of_a_sentence_is_in_a_table_and_has_one_value(name, valley, tmp_path):
    comparison = compared(name) if name in POLICIES else refugenet.compare(valley, "quota=0")
    with output_at(tmp_path / "out") as folder:
        folder.takes_reports = False
        comparison.write(folder)
    table, places = (pd.read_csv(tmp_path / "out" / f"{n}.csv") for n in ("finding", "places"))
    [finding] = findings(comparison)
    assert not missing_from(table, finding)
    assert not table.duplicated(["name", "unit"]).any()
    changes = places[places["policy"] == finding.policy].set_index("id")["change"]
    labels = {each.label: each.id for each in comparison.results[finding.policy].scenario.locations}
    shared = table[table["name"].isin(labels) & table["unit"].eq("people")]
    assert len(shared) >= 2
    assert shared["change"].tolist() == pytest.approx(changes[shared["name"].map(labels)].tolist())
    base = next(iter(comparison.results.values()))
    base.save(tmp_path / "base")
    assert not missing_from(pd.read_csv(tmp_path / "base" / "finding.csv"), finding_of(base))


def test_a_closed_host_is_told_with_the_scenarios_own_figures_and_not_the_medians():
    comparison = compared("sudan")
    [finding] = findings(comparison)
    text = " ".join(finding.sentences)
    assert finding.sentences[0] == "If Egypt admits nobody, 395,000 fewer people reach it."
    assert "244,000 of them stay in Sudan (90% range: " in text
    assert "150,000 go elsewhere: 53,500 to Libya, 44,600 to Chad" in text
    assert "38% of those turned away go elsewhere; it could be almost none or all." in text
    assert comparison.draws.findings == [text]
    assert finding.places.loc["Sudan", ["before", "after"]].isna().all()
    assert len(finding.caveats) == 2


def test_two_closed_hosts_still_say_what_is_assumed():
    [text] = said("sudan", "cap_EGY=0,cap_LBY=0")
    assert text.startswith("If Egypt admits nobody and Libya admits nobody, ")
    assert "of those turned away go elsewhere" in text


def test_a_calendar_tells_the_date_and_the_time_that_people_lose():
    weekly, balkans = (findings(compared(name))[0] for name in ("sudan-weekly", "balkans"))
    assert weekly.condition == "If Egypt admits nobody from 10 February 2025"
    assert "fewer people are held in Greece after 26 weeks" in balkans.sentences[0]
    own = compared("balkans").outcomes.set_index("id").loc["in_greece"]
    spent = balkans.figures.query("name == 'Greece' and unit == 'person-weeks'")
    assert spent[["before", "after"]].iloc[0].tolist() == pytest.approx(own.iloc[1:].tolist())


def test_a_gate_is_closed_or_widened_and_a_fee_moves_nobody(valley):
    closed, wider, fee = said(valley, "quota=0", "quota=900", "fee=200")
    assert "300 fewer people reach it. 250 of them stay in the valley, and 50 go to" in closed
    assert "those left behind lose 2.5" in closed
    assert wider.startswith("If the city admits at most 900 people, 600 more people reach it. ")
    assert "500 of them would have stayed in the valley" in wider
    assert fee == "If “fee” is 200, every place has as many people as before."


def test_a_policy_is_told_by_what_it_does_whatever_it_is_called(valley):
    closed = valley.with_parameters(quota=0)
    mine, free = said({"now": valley, "mine": closed, "free": replace(valley, gates=())})
    assert mine.startswith("If the city admits nobody, ")
    assert free.startswith("If the city admits everyone, ")
    twins = said({"now": valley, "a": closed, "b": closed})
    assert twins[0] != twins[1]


def test_one_result_is_told_in_names_and_a_notebook_shows_it(valley):
    result = refugenet.solve(valley)
    headline = "1,750 people leave the valley: 1,450 to Border camp and 300 to the city."
    assert finding_of(result).sentences[0] == headline
    assert headline in result._repr_html_()
    assert "do not rely" in finding_of(result.replace(converged=False)).caveats[0]


def test_a_sweep_quotes_its_own_figure_with_the_range_of_the_draws(valley):
    uncertain = replace(valley, ranges={"fee": (0, 900)})
    sweep = refugenet.sweep(uncertain, {"quota": [0]}, draws=8, workers=1)
    assert "the number of people who move falls by 250 (90% range: " in sweep.draws.findings[0]
    assert sweep.draws.figures["change"].iloc[0] == pytest.approx(-250)


def test_people_who_are_only_assumed_are_not_said_to_stay():
    assumed, closed = said("sudan", "diverted=0.2", "diverted=0.2,cap_EGY=0")
    assert assumed.endswith("another host is 0.2, every place has as many people as before.")
    # Egypt's people divide in proportion among four times everyone who left and the other hosts.
    staying = 394_869 * 4 * 1_025_945 / (5 * 1_025_945 - 394_869)
    assert f"{round(staying, -3):,.0f} of them stay in Sudan" in closed


@pytest.mark.parametrize(("name", "closure"), [("sudan", "0"), ("sudan-weekly", "0@6")])
def test_a_policy_that_assumes_more_people_gives_a_home_one_change(name, closure):
    policy = f"diverted=0.2,cap_EGY={closure}"
    draws = 2 if name == "sudan" else None
    comparison = refugenet.compare(name, "diverted=0.2", policy, draws=draws, workers=1)
    idle, closed = findings(comparison)
    changes = comparison.places.set_index(["policy", "id"]).filter(like="change")
    assert changes.loc["diverted=0.2"].abs().max(axis=None) < 0.01
    assert changes.loc[policy].sum().abs().max() < 0.01  # Nobody is made up, or lost.
    assert changes.at[(policy, "home-SDN"), "change"] == closed.places.at["Sudan", "change"]
    assert idle.figures.empty and not any("well-being" in each for each in closed.details)
    if draws:
        ranges = comparison.draws.ranges.set_index(["policy", "outcome"])["change_p50"]
        assert ranges[policy][["p[home-SDN]", "welfare"]].isna().all()


def test_the_share_who_go_elsewhere_is_given_only_where_gates_alone_change():
    base = refugenet.load("sudan-weekly", diverted=1)
    closed, faster = said(base, "cap_EGY=0@6", "cap_EGY=8000,rate_SDN=40000")
    assert "reach it in 52 weeks" in closed and "assumes that 100% of those turned away" in closed
    assert "the number of people who leave Sudan" in faster and "assumes" not in faster


@pytest.fixture(scope="module")
def corridor():
    """People pass through a transit country, which caps entries once 300 have gathered."""
    gate = {"per": "period"}
    return refugenet.Scenario.from_dict(
        {
            "time": {"periods": 6, "unit": "week", "start": "2030-03-04", "tail": 10},
            "parameters": {"onward": 100, "inward": 1000},
            "locations": [
                {"id": "home", "label": "Долина", "inflow": 200, "utility": 1},
                {"id": "transit", "label": "Çanakkale", "utility": 5},
                {"id": "haven", "utility": 40, "final": True},
            ],
            "links": [
                {"id": "in", "from": "home", "to": "transit", "cost": "1 + 0.001*f"},
                {"id": "on", "from": "transit", "to": "haven", "cost": "1 + 0.001*f"},
            ],
            "gates": [
                gate | {"id": "first-post", "links": ["in"], "limit": "inward"},
                gate | {"id": "last-post", "links": ["on"], "limit": "onward"},
            ],
            "events": [{"label": "A cap", "when": "p[transit] > 350", "set": {"inward": 150}}],
        }
    )


def test_people_held_on_the_way_end_up_there_and_a_reaction_has_both_dates(corridor):
    [text] = said(corridor, "onward=0@2030-03-13")
    assert "is closed from the week of 11 March 2030, 500 fewer people reach haven" in text
    assert "50 of them stay in Долина, and 450 end up in Çanakkale." in text
    assert "150 more person-weeks in Долина, and 1,350 more in Çanakkale." in text
    assert (
        "“A cap” comes in the week of 25 March. Otherwise it comes in the week of 1 April" in text
    )


def test_net_arrivals_add_up_to_the_change_in_people(corridor):
    comparison = refugenet.compare(corridor, "onward=0@2")
    base, own = comparison.results.values()
    changed = places_changed(comparison, "onward=0@2")
    for places, result, other in (places_reached(base), base, None), (changed, own, base):
        table = net_arrivals(result, places, 3, other)
        assert table.sum(axis=1).tolist() == pytest.approx([p.people.change for p in places])
    assert table.loc["Долина"].tolist() == pytest.approx([0, 50, 0], abs=1e-3)


def test_a_gate_that_is_set_like_a_parameter_is_refused_with_its_limit(corridor):
    with pytest.raises(refugenet.ScenarioError, match=r"'last-post' is a gate.*set onward"):
        corridor.with_policy("last-post=0@3")


@pytest.mark.parametrize(
    ("formula", "words"),
    [
        ("p[transit] > 1e4", "more than 10,000 people in Çanakkale"),
        ("p[home] + p[transit] ≤ 5", "at most 5 people in Долина and in Çanakkale together"),
        ("f[on]", "people entering Çanakkale → haven"),
        *((same, same) for same in ("2*p[home]", "p[home] > onward", "p[no] > 1", "p[home] >", "")),
    ],
)
def test_a_count_of_people_is_put_in_names(corridor, formula, words):
    assert formula_in_words(corridor, formula) == words


def test_a_small_change_shows_in_an_outcome_s_two_values():
    outcome, figure = refugenet.Outcome(id="a", value="1"), Figure("a", "", 6006, 6000, -6)
    assert outcome_in_words(outcome, figure, None, None, "").endswith("6, from 6,006 to 6,000")


def test_a_fitted_home_that_another_scenario_lacks_keeps_nobody():
    [found] = findings(refugenet.compare("sudan", "two-countries"))
    assert "Sudan" not in found.places.index and found.places.at["Egypt", "after"] == 0


@pytest.mark.filterwarnings("ignore:An event in period")
def test_a_gain_that_lies_in_the_prices_of_gates_alone_is_told_as_such():
    comparison = refugenet.compare(everyday_calendar(21), "limit0=0@2")
    assert comparison.summary["change"].abs().max() < 1e-6
    assert findings(comparison)[0].sentences[-1].endswith("only through a shorter wait at gates.")
