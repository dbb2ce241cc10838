import threading

import pytest

from refugenet.dashboard import server
from tests.browser import chromium, complaints_of

PATIENCE_MS = 120_000


@pytest.fixture(scope="module")
def shelf():
    from refugenet.dashboard.shelf import Shelf

    shelf = Shelf()
    shelf.first = "two-countries-quota"
    return shelf


@pytest.fixture(scope="module")
def address(shelf):
    for name in server.NEEDS:
        pytest.importorskip(name)
    with server.listen(0) as listener:
        running = server.server_of(shelf)
        thread = threading.Thread(target=running.run, args=([listener],), daemon=True)
        thread.start()
        yield f"http://{server.HOST}:{listener.getsockname()[1]}"
        running.should_exit = True
        thread.join()


@pytest.fixture(scope="module")
def browser():
    with chromium() as browser:
        yield browser


@pytest.fixture
def page(browser, address):
    """The dashboard, with the network off. A fetch from elsewhere or a script's error fails."""
    page = browser.new_page(viewport={"width": 1280, "height": 800})
    page.set_default_timeout(PATIENCE_MS)
    faults = complaints_of(page)

    def refuse(route):
        faults.append(route.request.url)
        route.abort()

    page.route(lambda url: not url.startswith(f"{address}/"), refuse)
    page.goto(address)
    page.wait_for_selector("#answer[aria-busy=false]")
    yield page
    page.close()
    assert not [each for each in faults if "status of 422" not in each]
