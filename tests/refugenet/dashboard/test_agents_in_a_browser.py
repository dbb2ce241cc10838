import re

import pytest

import refugenet
from refugenet.examples import example_paths

expect = pytest.importorskip("playwright.sync_api").expect
PATIENCE_MS = 120_000


def shows(page, selector, text):
    expect(page.locator(selector)).to_contain_text(text, timeout=PATIENCE_MS)


def says(page, text):
    shows(page, "#agents-status", text)


def press(page, name):
    page.get_by_role("button", name=name, exact=True).click()


def enter(page, selector, text):
    page.locator(selector).fill(text)
    page.keyboard.press("Enter")


def test_agents_play_and_chase_a_cap_and_a_paused_status_is_never_stale(page):
    says(page, "Round 0: 0 people move, against 25 at equilibrium")
    press(page, "Step")
    says(page, "Round 1:")
    press(page, "Play")
    says(page, "25 people move, against 25 at equilibrium. Nobody wants to change")

    enter(page, "#cap", "4")
    says(page, "4 people move, against 4 at equilibrium")
    expect(page.locator("#agents-play")).to_have_text("Play")
    shows(page, "#agents-map svg", "4 of 4")

    press(page, "Reset")
    says(page, "Round 0: 0 people move, against 4 at equilibrium")
    press(page, "Play")
    says(page, "Nobody wants to change")
    shows(page, "#agents-map svg", "4 of 4")
    assert page.locator("#agents-charts .target").first.get_attribute("d")


def test_reset_keeps_changes_and_reads_the_edited_file(page, shelf, tmp_path):
    path = tmp_path / "own.toml"
    text = example_paths()["two-countries-quota"].read_text()
    path.write_text(text)
    first = shelf.first
    shelf.offer("own.toml", lambda: refugenet.load(path))
    page.reload()
    shelf.first = first
    says(page, "Round 0")
    enter(page, "#cap", "7")
    says(page, "against 7 at equilibrium")
    press(page, "Step")
    says(page, "Round 1")
    path.write_text(text.replace("Country 1", "Edited"))
    press(page, "Reset")
    says(page, "Round 0: 0 people move, against 7 at equilibrium")
    shows(page, "#agents-map svg", "Edited")


def test_the_temperature_is_the_scenarios_own_or_the_one_typed_and_always_shown(page):
    says(page, "Round 0")
    expect(page.locator("#agents-in-force")).to_be_in_viewport()
    rule, temperature = "#agents [name=rule]", "#agents [name=temperature]"
    page.select_option(rule, "logit")
    shows(page, "#agents-refusal", "needs a temperature")
    shows(page, "#agents-in-force", re.compile("best-response.*queue.*temperature: none"))
    enter(page, temperature, "37.25")
    shows(page, "#agents-in-force", re.compile("logit.*temperature: 37.25"))
    enter(page, temperature, "-3")
    shows(page, "#agents-refusal", "above 0")
    expect(page.locator(temperature)).to_have_value("37.25")

    page.select_option("#scenario", "sudan")
    shows(page, "#agents-in-force", "temperature: 1 (the scenario's own)")
    page.select_option(rule, "best-response")
    shows(page, "#agents-in-force", "temperature: none")
    page.select_option(rule, "logit")
    shows(page, "#agents-in-force", "temperature: 1 (the scenario's own)")


def test_on_a_calendar_agents_plan_and_then_live_through_the_weeks(page):
    page.select_option("#scenario", "announced-closure")
    says(page, "Round 0 of planning")
    page.select_option("#agents-speed", "slow")
    press(page, "Play")
    says(page, "made their plans")
    press(page, "Pause")
    page.locator("#agents-map input").fill("0")
    press(page, "Step")
    shows(page, "#agents-map output", "Week 2 (11 Mar 2030)")
    page.select_option("#agents-speed", "fast")
    press(page, "Play")
    expect(page.locator("#agents-play")).to_have_text("Play", timeout=PATIENCE_MS)
    slider = page.locator("#agents-map input")
    assert slider.input_value() == slider.get_attribute("max")
    assert page.locator("#agents-map svg").bounding_box()["height"] < 600
    page.set_viewport_size({"width": 320, "height": 800})
    page.wait_for_timeout(200)
    heights = set()
    for week in "0", "5":  # The second has an event, and so a long caption.
        slider.fill(week)
        heights.add(page.locator("#agents-map output").bounding_box()["height"])
    assert len(heights) == 1


def test_a_class_that_is_picked_while_paused_is_shown_as_it_is_now(page):
    page.select_option("#scenario", "two-classes")
    expect(page.locator("#agents-map select")).to_be_visible(timeout=PATIENCE_MS)
    page.select_option("#agents-speed", "fast")
    press(page, "Play")
    says(page, "Nobody wants to change")
    page.select_option("#agents-map select", "1")
    travelled = page.locator('#agents-map .link:not([data-flow="0"])')
    expect(travelled.first).to_be_attached(timeout=PATIENCE_MS)
