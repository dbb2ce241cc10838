from contextlib import contextmanager, nullcontext
from unittest.mock import patch

import pytest

import refugenet
from refugenet import report
from refugenet.figures.maps import frames
from refugenet.output.folder import OutputFolder
from tests.browser import chromium, complaints_of
from tests.pictured import HARD_NAMES, egypt_closes, hard_names, surprised, validated

TEXT_PIXELS = """all => all.map((text) => {
    const {a, b} = text.getScreenCTM();
    return parseFloat(getComputedStyle(text).fontSize) * Math.hypot(a, b);
})"""


@pytest.fixture(scope="module")
def browser():
    with chromium() as browser:
        yield browser


@pytest.fixture(scope="module")
def verdict():
    return validated("two-classes")


@pytest.fixture(scope="module")
def folder(browser, verdict, tmp_path_factory):
    return written(report.write_run, verdict, tmp_path_factory.mktemp("run"))


@pytest.fixture
def page(browser, folder):
    with opened(browser, folder) as page:
        yield page


def written(writer, subject, path):
    """Only a run writes its PNG files, which are slow."""
    saving = nullcontext() if writer is report.write_run else patch("refugenet.report.page.save")
    with saving, OutputFolder(path) as folder:
        writer(subject, folder)
    return path


@contextmanager
def opened(browser, folder, width=1200):
    """The report, offline. It must ask for nothing, and complain of nothing."""
    address = (folder / "report.html").as_uri()
    page = browser.new_page(viewport={"width": width, "height": 900}, offline=True)
    requests, complaints = [], complaints_of(page)
    page.on("request", lambda request: requests.append(request.url))
    page.goto(address)
    yield page
    page.close()
    assert (requests, complaints) == ([address], [])


def on_the_map(page, kind, value):
    script = f"all => Object.fromEntries(all.map(e => [e.dataset.id, +e.dataset.{value}]))"
    return page.locator(f"#map .{kind}").evaluate_all(script)


def width_of(page, link):
    script = "all => all.map(e => +e.getAttribute('stroke-width'))"
    return sum(page.locator(f"#map [data-id={link}] .flow").evaluate_all(script))


def in_round(table, number, value):
    return table[table["round"] == number].groupby("id")[value].sum().to_dict()


def test_a_run_writes_its_figures_beside_the_report(folder):
    names = {"flow-map.png", "route-flows.png", "gate-price.png", "sankey.png", "animation.gif"}
    assert names <= {path.name for path in folder.iterdir()}


def test_the_slider_shows_each_rounds_values(page, verdict):
    history = verdict.runs[0].history
    for number in 0, 3, 12, verdict.runs[0].rounds:
        page.locator("#round").fill(str(number))
        flows = in_round(history.links, number, "flow")
        people = {"port": 0} | in_round(history.locations, number, "population")
        assert page.inner_text("#moment") == f"Round {number}"
        assert on_the_map(page, "link", "flow") == flows
        assert on_the_map(page, "place", "population") == people
        assert on_the_map(page, "gate", "load") == in_round(history.gates, number, "flow")
        ferry, rail = (width_of(page, link) for link in ("ferry", "rail"))
        assert ferry * flows["rail"] == pytest.approx(rail * flows["ferry"])
        assert bool(ferry) == bool(flows["ferry"])


def test_play_runs_from_the_start_and_pauses(page, verdict):
    page.click("#play")
    page.wait_for_function("document.getElementById('round').value >= 2")
    page.click("#play")
    assert 2 <= int(page.input_value("#round")) < verdict.runs[0].rounds
    assert page.inner_text("#play") == "Play"


def test_play_skips_the_rounds_in_which_nobody_moves(browser, tmp_path):
    verdict = validated("two-countries", rounds=400)
    with opened(browser, written(report.write_validation, verdict, tmp_path)) as page:
        page.clock.install()
        page.click("#play")
        page.clock.run_for(20_000)
        assert (page.inner_text("#moment"), page.inner_text("#play")) == ("Round 400", "Play")


def test_the_filter_and_the_equilibrium_change_what_the_map_counts(page, verdict):
    page.locator("#round").fill("2")
    page.get_by_role("button", name="Equilibrium").click()
    due = verdict.equilibria[0].links.set_index("id")["flow"].to_dict()
    assert on_the_map(page, "link", "flow") == pytest.approx(due, abs=0.001)
    page.select_option("#class", label="families")
    assert on_the_map(page, "link", "flow")["mountains"] == 0 < due["mountains"]


def test_pointing_at_a_gate_gives_its_numbers_and_the_equilibriums(page, verdict):
    page.locator("#round").fill("0")
    page.hover("#map .gate[data-id=east-quota]")
    assert page.inner_text("#tip").splitlines() == [
        "east-quota",
        "counts people going to East",
        "Round 0: 0 of 1,200, price 0",
        f"Equilibrium: 1,200 of 1,200, price {verdict.equilibria[0].gates['price'][0]:.0f}",
    ]


def test_on_a_phone_nothing_sticks_out_and_the_map_runs_down(browser, folder):
    with opened(browser, folder, width=375) as page:
        assert page.evaluate("document.documentElement.scrollWidth") == 375
        assert min(page.locator("svg text:visible").evaluate_all(TEXT_PIXELS)) > 10.5
        north, west = (page.locator(f"[data-id={id}]").bounding_box() for id in ("north", "west"))
        assert west["y"] - north["y"] > 200


def test_names_appear_as_typed_and_make_no_markup(browser, tmp_path):
    verdict = refugenet.validate(hard_names())
    with opened(browser, written(report.write_validation, verdict, tmp_path)) as page:
        assert page.title() == page.inner_text("h1") == "<i>A & B</i> for $5$"
        for part in "#map svg", "#figure-sankey", "details:has(summary:text-is('Locations'))":
            text = page.text_content(part)
            assert [name for name in HARD_NAMES if name not in text] == []
        assert page.locator("b, i, u, img").count() == 0
        assert page.locator("script").count() == 2
        page.locator("#round").fill("8")
        flows = [on_the_map(page, "link", "flow")]
        for klass in "<u>", "$x$":
            page.select_option("#class", label=klass)
            flows.append(on_the_map(page, "link", "flow"))
        assert flows[0] == {id: flows[1][id] + flows[2][id] for id in flows[0]}


def test_a_crowded_map_zooms_within_its_frame(browser, tmp_path, monkeypatch):
    monkeypatch.setattr(frames, "DETAILED", 2)
    certified = refugenet.certify(validated("two-classes").equilibria[0])
    with opened(browser, written(report.write_validation, certified, tmp_path), 375) as page:
        before = page.locator("#map svg").bounding_box()["width"]
        page.get_by_role("button", name="Zoom in").click()
        assert page.locator("#map svg").bounding_box()["width"] == pytest.approx(2 * before)
        assert page.evaluate("document.documentElement.scrollWidth") == 375


def test_a_comparison_shows_each_policy_on_one_map(browser, tmp_path):
    results = {
        name: refugenet.solve(refugenet.load(name)) for name in ("mexico-us-1", "mexico-us-2")
    }
    folder = written(report.write_comparison, refugenet.compare(results), tmp_path)
    with opened(browser, folder) as page:
        for name, result in zip(["Base case", "If "], results.values(), strict=True):
            page.get_by_role("button", name=name).click()
            due = result.links.set_index("id")["flow"].to_dict()
            assert on_the_map(page, "link", "flow") == pytest.approx(due, abs=0.001)
            assert page.locator("#map .gate").is_visible() == bool(len(result.gates))


def test_the_slider_of_a_timed_run_shows_each_period_with_everyone_in_it(browser, tmp_path):
    run = surprised().runs[0]
    with opened(browser, written(report.write_validation, surprised(), tmp_path)) as page:
        page.locator("#round").fill("5")
        assert page.inner_text("#moment").startswith("Week 6 (8 Apr 2030)")
        flows = run.links.query("period == 6").set_index("id")["flow"].to_dict()
        assert on_the_map(page, "link", "flow") == flows
        marks = page.locator("#map .underway, #map .stranded")
        away = marks.evaluate_all("all => all.map(e => +e.dataset.people)")
        assert sum(away) + sum(on_the_map(page, "place", "population").values()) == 65_000


def test_on_a_phone_a_comparison_maps_the_change_on_countries_and_can_show_them_all(
    browser, tmp_path
):
    with opened(browser, written(report.write_comparison, egypt_closes(), tmp_path), 375) as page:
        changes = page.locator(".atlas").first
        assert page.evaluate("document.documentElement.scrollWidth") == 375
        assert changes.locator(".land").is_visible()
        assert changes.locator(".place.loss").get_attribute("data-id") == "EGY"
        assert changes.locator("[data-id=USA]").bounding_box()["x"] < 0
        changes.get_by_role("button", name="All places").click()
        assert changes.locator("[data-id=USA]").bounding_box()["x"] > 0
