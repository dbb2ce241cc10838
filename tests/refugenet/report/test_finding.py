"""What the reports of calendars, fits and ranges say."""

import re

import pytest

import refugenet
from equilibrium.scenario import Scenario, ScenarioError
from refugenet import figures, report
from refugenet.report.finding import StaticFinding
from refugenet.report.tables import SideBySide
from tests.pictured import (
    axes,
    closure,
    egypt_closes,
    lines,
    road,
    surprised,
    text_of,
    town,
    validated,
)


def test_a_timed_run_is_told_by_date(write):
    verdict = surprised()
    text, solved = text_of(write(report.write_validation, verdict)), verdict.equilibria[-1]
    sailed = solved.links.query("id == 'aegean'")["flow"].sum()
    for sentence in [
        "The most set out in week 1 (4 Mar 2030)",
        f"A surprise strands {solved.origins['stranded'].sum():,.0f} where they cannot settle",
        "is closed in weeks 6–12",
        "every number are invented",
    ]:
        assert sentence in text
    assert re.search(rf"Deaths at sea [\d.]+ {0.002 * sailed:.3g}", text)
    assert text.index("By date") < text.index("Round by round")
    assert not re.search(r"\b(nan|NaN|None|inf)\b", text)


def test_a_timed_comparison_says_what_a_surprise_costs_in_waiting_and_stranding(write):
    comparison = refugenet.compare({"announced": closure(True), "surprise": closure(False)})
    before, after = (
        result.origins.sum(numeric_only=True) for result in comparison.results.values()
    )
    text, stranded = (
        text_of(write(report.write_comparison, comparison)),
        f"{after['stranded']:,.0f}",
    )
    assert f"{stranded} are stranded on the way: {stranded} more." in text
    assert f"{after['waiting']:,.0f} person-weeks: {abs(after - before)['waiting']:,.0f} " in text


def test_the_lead_gives_a_net_count_where_the_equilibrium_leaves_movers_open():
    chained, plain = (
        StaticFinding(refugenet.solve(name)) for name in ("border-closes", "two-classes")
    )
    assert (chained.chains, plain.chains) == (True, False)
    assert chained.movers < chained.result.movers


def test_a_report_says_that_route_flows_are_a_convention(write):
    certified = refugenet.certify(refugenet.solve("two-classes"))
    assert "greatest entropy" in text_of(write(report.write_validation, certified))


def test_a_logit_run_shows_its_standard_errors(write):
    verdict = validated("two-countries", rule="logit", temperature=20)
    assert "standard errors of their means are at most" in text_of(
        write(report.write_validation, verdict)
    )


def test_a_road_keeps_its_row_when_another_policy_numbers_it_otherwise():
    places = [town("a", 60), town("b"), town("c")]
    whole = Scenario(locations=places, links=[road("a", "b", "1"), road("a", "c", "2")])
    cut = Scenario(locations=places, links=[road("a", "c", "1")])
    *_, links = SideBySide({"whole": refugenet.solve(whole), "cut": refugenet.solve(cut)}).loads()
    assert links.rows == [["1", "a → b", "15", "0"], ["2", "a → c", "15", "20"]]


def test_under_logit_a_closed_gate_binds_whatever_its_price():
    assert [gate.id for gate in StaticFinding(egypt_closes().results["cap_EGY=0"]).binding] == [
        "cap_EGY"
    ]


def test_figures_of_ranges_ask_for_draws():
    with pytest.raises(ScenarioError, match="draws="):
        figures.intervals(egypt_closes(), ax=axes())


def test_closing_a_host_opens_with_the_sentence_and_is_told_by_surplus_with_its_caveats(write):
    comparison = egypt_closes(draws=8, workers=1)
    html = write(report.write_comparison, comparison)
    draws, text = comparison.draws, text_of(html)
    assert "by UNHCR If Egypt admits nobody, 395,000 " in text
    assert "figure-drivers" not in html  # Only one assumption is drawn.
    assert "not a confidence interval" in text
    assert "ranges leave that error out" in text
    assert "no evidence that it predicts" in text
    assert "compare policy-0.toml cap_EGY=0 --draws 8 --temperature 1.0 --seed 0" in text
    base, closed = comparison.results.values()
    assert closed.welfare > base.welfare  # which the report must not call a gain
    assert f"is worse off by {(base.surplus - closed.surplus) / 2_051_890:.3g}" in text
    assert "better off by" not in text
    assert "Egypt −394,869" in text
    assert "cap_LBY" not in text[: text.index("To repeat it")]
    row = draws.ranges.query("policy != 'sudan' and outcome == 'p[TCD]'").iloc[0]
    [bar] = figures.intervals(comparison, "p[TCD]", ax=axes()).patches
    ends = bar.get_x(), bar.get_x() + bar.get_width()
    assert ends == pytest.approx((row["change_p5"], row["change_p95"]))
    [bar] = figures.drivers(comparison, ax=axes()).patches
    assert bar.get_width() == pytest.approx(100)
    with pytest.raises(ScenarioError, match=r"\[time\]"):
        figures.fan(comparison, ax=axes())


def test_a_fan_chart_has_the_median_of_each_period_for_the_base_and_the_policy():
    base = closure(True, ranges={"asylum": [8000, 15000]})
    policies = {"base": base, "slower": base.with_parameters(crossings=3000)}
    comparison = refugenet.compare(policies, draws=2, workers=1)
    medians = comparison.draws.by_period.query("outcome == 'deaths'").groupby("policy")["p50"]
    drawn = lines(figures.fan(comparison, ax=axes()))
    for name in policies:
        assert drawn[name] == pytest.approx(medians.get_group(name).tolist())
