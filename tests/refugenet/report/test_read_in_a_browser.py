"""What a reader meets in a report: verdicts, dates, closed gates, assumed people and phones."""

from unittest.mock import patch

import pytest
from matplotlib.figure import Figure

import refugenet
import validation.suite
from refugenet import report
from tests.browser import chromium
from tests.pictured import road, town
from tests.refugenet.report.test_in_a_browser import on_the_map, opened, written
from validation.suite import references

pytestmark = pytest.mark.filterwarnings("ignore::equilibrium.errors.ScenarioWarning")

BROKEN_NUMBERS = r"""() => {
    const [walker, found] = [document.createTreeWalker(document.body, NodeFilter.SHOW_TEXT), []];
    while (walker.nextNode()) {
        const node = walker.currentNode;
        if (node.parentElement.closest("svg, script, pre")) continue;
        for (const match of node.data.matchAll(/\d[\d,.]*\d/g)) {
            const range = new Range();
            range.setStart(node, match.index);
            range.setEnd(node, match.index + match[0].length);
            const lines = new Set([...range.getClientRects()].map(box => Math.round(box.top)));
            if (lines.size > 1) found.push(node.parentElement.outerHTML);
        }
    }
    return found;
}"""


@pytest.fixture(scope="module")
def browser():
    with chromium() as browser:
        yield browser


@pytest.fixture(scope="module", autouse=True)
def without_charts():
    """Charts are slow to draw, and have tests of their own."""
    blank = Figure().add_subplot()
    with (
        patch("refugenet.report.page.freeze_layout", return_value=blank),
        patch("refugenet.report.page.as_svg", return_value="<svg></svg>"),
    ):
        yield


@pytest.fixture(scope="module")
def dated():
    """A total of 60 fills at 15 a week, and a second road is closed."""
    scenario = refugenet.Scenario(
        time={"periods": 6, "unit": "week"},
        locations=[town("a", 200), town("b", utility="300 - p"), town("c", utility="99 - p")],
        links=[road("a", "b"), road("a", "c"), road("c", "b")],
        gates=[
            {"id": "total", "destinations": ["b"], "limit": 60},
            {"id": "weekly", "links": ["ab"], "per": "period", "limit": 15},
            {"id": "ban", "links": ["cb"], "per": "period", "limit": 0},
        ],
    )
    return refugenet.validate(scenario)


@pytest.fixture(scope="module")
def dated_folder(dated, tmp_path_factory):
    return written(report.write_validation, dated, tmp_path_factory.mktemp("dated"))


@pytest.fixture
def page(browser, dated_folder):
    with opened(browser, dated_folder) as page:
        yield page


def rows_of(page, title):
    rows = page.locator(f"details:has(> summary:text-is('{title}')) tbody tr")
    return rows.evaluate_all("all => all.map(row => [...row.cells].map(cell => cell.textContent))")


def test_a_calendars_map_plays_from_its_first_week_and_keeps_the_equilibrium(page, dated):
    assert page.inner_text("#moment strong") == "Week 1"
    page.get_by_role("button", name="Equilibrium").click()
    page.clock.install()
    page.click("#play")
    assert page.inner_text("#moment strong") == "Week 1, at equilibrium"
    page.clock.run_for(20_000)
    assert page.inner_text("#moment strong") == "Week 6, at equilibrium"
    page.locator("#round").fill("1")
    due = dated.equilibria[0].links.query("period == 2").set_index("id")["flow"].to_dict()
    assert page.inner_text("#moment strong") == "Week 2, at equilibrium"
    assert on_the_map(page, "link", "flow") == pytest.approx(due, abs=0.001)


def test_a_total_is_said_to_fill_in_the_week_in_which_it_does(page, dated):
    week = dated.equilibria[0].gates.query("id == 'total' and used > 59.9")["period"].min()
    text = " ".join(page.text_content("body").split())
    assert 1 < week < 6
    assert f"going to b, fills in week {week}." in text
    assert "on link ab, holds people back in week" in text


def test_each_table_of_journeys_says_whose_it_is(page, dated):
    for title, result in ("of the agents", dated.runs[0]), ("at equilibrium", dated.equilibria[0]):
        shown = sum(float(row[-1]) for row in rows_of(page, f"Journeys {title}"))
        assert shown == pytest.approx(result.journeys["people"].sum(), abs=1)


def test_a_closed_gate_has_no_price_on_the_map_or_in_the_table(page):
    page.hover("#map .gate[data-id=ban]")
    assert page.inner_text("#tip").splitlines()[2:] == ["Week 1: closed", "Equilibrium: closed"]
    prices = {tuple(row[-2:]) for row in rows_of(page, "Gates") if row[0] == "ban"}
    assert prices == {("closed", "closed")}


@pytest.mark.parametrize("gate", ["queue", "first-come"])
def test_a_sweep_shows_the_verdict_that_a_run_gives(browser, tmp_path, gate):
    base = refugenet.Scenario(
        parameters={"quota": 30},
        locations=[town("a", 60, "-p"), town("b", 60, "150 - p"), town("c", 0, "300 - p")],
        links=[road("a", "c"), road("b", "c")],
        gates=[{"id": "border", "limit": "quota"}],
    )
    swept = refugenet.sweep(base, {"quota": [30]}, gate=gate, workers=1)
    alone = refugenet.validate(base, gate=gate)
    with opened(browser, written(report.write_sweep, swept, tmp_path)) as page:
        assert alone.verdict in page.text_content(".verdict")
        assert page.locator(".verdict.failed").count() == (gate == "first-come")


def test_the_suite_names_the_paper_and_its_misprints(browser, tmp_path, monkeypatch):
    monkeypatch.setattr(validation.suite, "CLAIMS", [references.printed_numbers])
    suite = validation.suite.run_suite({name: refugenet.load(name) for name in references.PRINTED})
    with opened(browser, written(report.write_suite, suite, tmp_path)) as page:
        text = page.inner_text("body")
    assert "Nagurney, Daniele and Nagurney (2020)" in text
    assert "700,000 people, not 70,000" in text


@pytest.fixture(scope="module")
def capped():
    """A small fit, in which those who stay at home are not as many as those who leave."""
    sudan = refugenet.load("sudan").to_dict()
    kept = {"home-SDN", "EGY", "LBY", "TCD"}
    sudan["locations"] = [each for each in sudan["locations"] if each["id"] in kept]
    sudan["links"] = [each for each in sudan["links"] if each["to"] in kept]
    sudan["gates"] = [each for each in sudan["gates"] if each["destinations"][0] in kept]
    del sudan["baselines"]
    sudan["parameters"]["diverted"] = 0.4
    base = refugenet.Scenario.from_dict(sudan)
    policies = {"base": base, "cap_EGY=100000,cap_TUR=1000000": base.with_parameters(cap_EGY=1e5)}
    return refugenet.compare(policies, draws=8, workers=1)


@pytest.fixture(scope="module")
def fitted_folder(capped, tmp_path_factory):
    return written(report.write_comparison, capped, tmp_path_factory.mktemp("fitted"))


@pytest.mark.parametrize("width", [320, 390])
def test_on_a_phone_no_number_breaks_and_every_range_is_on_screen(browser, fitted_folder, width):
    with opened(browser, fitted_folder, width) as page:
        page.locator("details").evaluate_all("all => all.forEach(each => each.open = true)")
        assert page.evaluate(BROKEN_NUMBERS) == []
        cells = page.locator("details:has(> summary:text-is('Ranges')) td")
        edges = cells.evaluate_all("all => all.map(cell => cell.getBoundingClientRect().right)")
        assert 0 < max(edges) <= width == page.evaluate("document.documentElement.scrollWidth")


def test_a_fits_home_shows_its_change_and_never_its_total(browser, capped, fitted_folder):
    base = capped.results["base"]
    home = base.locations.query("id == 'home-SDN'")["population"].sum()
    with opened(browser, fitted_folder) as page:
        shown = page.locator("#map .place[data-id=home-SDN]")
        page.locator(".atlas:has(#map) [data-moment]").first.click()
        assert float(shown.get_attribute("data-population")) == pytest.approx(-base.movers, abs=1)
        text = " ".join(page.locator("table, svg").all_text_contents())
        [row] = [row for row in rows_of(page, "Locations") if row[0] == "Sudan (home)"]
    assert row[1:4] == ["–", "–", f"−{base.movers:,.0f}"]
    assert [n for n in (home, home + base.movers) if f"{n:,.0f}" in text] == []
