"""The dashboard as an adviser uses it, in Chromium with the network off."""

import json

import pytest
from typer.testing import CliRunner

import refugenet
from refugenet.cli import app

VALLEY = """
name = "<img src=x onerror=alert(1)> valley"
about = "<b>Invented</b> figures."
parameters = { quota = 837, fare = 2 }
locations = [
    { id = "home", population = 5000, utility = "0 - p/100" },
    { id = "town", label = "<i>Town</i>", utility = "100 - p/100" },
]
links = [{ id = "road", from = "home", to = "town", cost = "fare" }]
gates = [{ id = "asylum", destinations = ["town"], limit = "quota" }]
"""


def answered(page):
    page.wait_for_selector("#answer[aria-busy=false]")


def press(page, name):
    page.get_by_role("button", name=name, exact=True).click()
    answered(page)


def pick(page, scenario):
    page.select_option("#scenario", scenario)
    answered(page)


def open_file(page, name, text):
    page.set_input_files(
        "#files", {"name": name, "mimeType": "text/plain", "buffer": text.encode()}
    )
    answered(page)


def cap(page, text):
    page.fill("#cap", text)
    press(page, "Cap it")


def table(page):
    rows = (row.split("\t") for row in page.locator("#places tbody tr").all_inner_texts())
    return {name: cells for name, *cells in rows}


def downloaded(page, button, folder):
    with page.expect_download() as download:
        press(page, button)
    path = folder / download.value.suggested_filename
    download.value.save_as(path)
    return path


def test_closing_egypt_gives_libya_s_gain_as_compare_does(page, tmp_path):
    pick(page, "sudan")
    page.get_by_text("Other policies and assumptions").click()
    assert page.input_value("#value") == "0.5"
    page.select_option("#border", label="Egypt")
    press(page, "Close it")
    printed = CliRunner().invoke(app, ["compare", "sudan", "cap_EGY=0", "--json"]).stdout
    places = json.loads(printed)["places"]
    (gain,) = [p["change"] for p in places if (p["id"], p["policy"]) == ("LBY", "cap_EGY=0")]
    assert table(page)["Libya"][2] == f"+{gain:,.0f}"
    assert table(page)["Egypt"][1] == "0"
    assert "Egypt" in page.inner_text("#sentences p")
    assert page.inner_text("#changes span") == "Egypt: closed"

    cap(page, "4000")
    assert table(page)["Egypt"][1] == "4,000"
    saved = refugenet.load(downloaded(page, "Download the scenario", tmp_path))
    assert saved == refugenet.load("sudan", cap_EGY=4000)


def test_a_file_is_opened_bad_values_are_refused_and_the_work_goes_on(page, tmp_path):
    open_file(page, "valley.toml", VALLEY.replace('to = "town"', 'to = "twon"'))
    assert page.inner_text("#refusal").startswith("valley.toml")
    assert "twon" in page.inner_text("#refusal")
    assert page.input_value("#scenario") == "two-countries-quota"

    open_file(page, "valley.toml", VALLEY)
    assert page.inner_text("h1") == "<img src=x onerror=alert(1)> valley"
    assert page.input_value("#cap") == "837"
    cap(page, "1 200")
    for text, cause in ("2,500", "could be 2500 or 2.5"), ("-3", "negative"), ("many", "a finite"):
        cap(page, text)
        assert cause in page.inner_text("#refusal")
        assert table(page)["<i>Town</i>"] == ["837", "1,200", "+363"]
        assert page.input_value("#cap") == "1 200"
    page.get_by_text("Other policies and assumptions").click()
    for text in "-5", "inf":
        page.fill("#value", text)
        press(page, "Set")
        assert "road" in page.inner_text("#refusal")
        assert page.input_value("#value") == "2"

    cap(page, "2500")
    assert page.is_hidden("#refusal")
    assert table(page)["<i>Town</i>"] == ["837", "2,500", "+1,663"]
    assert not page.locator("img, main i, main b").count()
    report = downloaded(page, "Download the report", tmp_path)
    assert report.name == "valley-report.html"
    assert "1,663" in report.read_text()
    page.locator("#changes button").click()
    answered(page)
    assert table(page)["<i>Town</i>"] == ["837"]


@pytest.mark.filterwarnings("ignore::equilibrium.scenario.ScenarioWarning")
def test_a_border_closes_from_a_date(page, tmp_path):
    pick(page, "announced-closure")
    page.select_option("#when", index=1)
    when = page.input_value("#when")
    press(page, "Close it")
    assert page.inner_text("#changes span").endswith(f"closed, from {when}")
    base = refugenet.load("announced-closure")
    saved = refugenet.load(downloaded(page, "Download the scenario", tmp_path))
    assert saved.events == base.with_policy(f"{base.gates[0].limit}=0@{when}").events
