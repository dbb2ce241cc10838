import re
import signal
import socket
import subprocess
import sys
from pathlib import Path

import pytest
from typer.testing import CliRunner

from refugenet.cli import app
from refugenet.dashboard import server
from tests.browser import chromium

expect = pytest.importorskip("playwright.sync_api").expect
PATIENCE_MS = 120_000


@pytest.fixture(scope="module")
def assets():
    settings = pytest.importorskip("solara.server.settings")
    folder = Path(settings.assets.proxy_cache_dir)
    if not any(folder.glob("requirejs@*")):
        pytest.skip("the dashboard's scripts are not on this machine: run .ci/dashboard-assets")
    return folder


@pytest.fixture(scope="module")
def browser():
    with chromium() as browser:
        yield browser


@pytest.fixture
def process(browser, assets):
    command = [sys.executable, "-m", "refugenet", "dashboard"]
    flags = ["--set", "quota=30", "--port", "0", "--no-open"]
    with subprocess.Popen([*command, *flags], stdout=subprocess.PIPE, text=True) as process:
        yield process
        process.kill()


@pytest.fixture
def page(browser, process, assets):
    """The dashboard, held to this machine: what it would fetch from elsewhere fails the test."""
    address = re.search(r"http://127\.0\.0\.1:\d+", process.stdout.readline())[0]
    refused = []

    def screen(route):
        url = route.request.url
        asset = url.partition("/_solara/cdn/")[2].partition("?")[0]
        if url.startswith(address) and (assets / asset).exists():
            route.continue_()
        else:
            refused.append(url)
            route.abort()

    page = browser.new_page(viewport={"width": 1400, "height": 1000})
    page.set_default_timeout(PATIENCE_MS)
    page.route("**/*", screen)
    page.goto(address)
    yield page
    page.close()
    assert not refused


def shows(page, text):
    expect(page.locator(".status")).to_contain_text(text, timeout=PATIENCE_MS)


def press(page, name):
    page.get_by_role("button", name=name, exact=True).click()


def reset_to(page, scenario):
    page.locator(".v-select", has_text="Scenario (").click()
    page.get_by_role("option", name=scenario).click()
    press(page, "Reset")


def test_the_agents_step_chase_a_moved_quota_reset_and_stop_on_an_interrupt(page, process):
    shows(page, "Round 0: 0 people move, against 30 at equilibrium")
    press(page, "Step")
    shows(page, "Round 1:")

    page.get_by_label("quota").first.fill("4")
    page.keyboard.press("Enter")
    expect(page.locator(".dial [role=slider]")).to_have_attribute(
        "aria-valuenow", "4", timeout=PATIENCE_MS
    )
    press(page, "▶")
    shows(page, "4 people move, against 4 at equilibrium")
    expect(page.locator(".pictures")).to_contain_text("quota 30 → 4", timeout=PATIENCE_MS)
    press(page, "❚❚")

    press(page, "Reset")
    shows(page, "Round 0: 0 people move, against 30 at equilibrium")

    reset_to(page, "announced-closure")
    expect(page.locator(".pictures")).to_contain_text("Week 1 (4 Mar 2030)", timeout=PATIENCE_MS)
    page.get_by_role("slider", name="Map of week").press("ArrowRight")
    expect(page.locator(".pictures")).to_contain_text("Week 2 (11 Mar 2030)", timeout=PATIENCE_MS)

    reset_to(page, "shared-quota")
    shows(page, "Round 0: 0 people move, against 800 at equilibrium")

    press(page, "▶")
    shows(page, re.compile("Round [1-9]"))
    process.send_signal(signal.SIGINT)
    assert process.wait(60) == 130


def test_without_the_extra_it_says_how_to_install_it(monkeypatch):
    monkeypatch.setitem(sys.modules, "solara", None)
    outcome = CliRunner().invoke(app, ["dashboard"])
    assert outcome.exit_code == 2
    assert 'pip install ".[dashboard]"' in outcome.output


def test_a_port_in_use_is_refused_with_what_to_do():
    with socket.create_server((server.HOST, 0)) as taken:
        port = str(taken.getsockname()[1])
        outcome = CliRunner().invoke(app, ["dashboard", "--port", port, "--no-open"])
    assert outcome.exit_code == 2
    assert "give another --port" in outcome.output


def test_solara_takes_the_settings_that_turn_telemetry_off(monkeypatch):
    settings = pytest.importorskip("solara.server.settings")
    for name, value in server.SOLARA_SETTINGS.items():
        monkeypatch.setenv(name, value)
    assert settings.Telemetry().mixpanel_enable is False
    assert settings.MainSettings().mode == "production"
