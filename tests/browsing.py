"""A real browser for the page's tests. FGAGENTS_BROWSER names one that is not on the PATH."""

import os
import re
import shutil

import pytest

NAMES = ("chromium", "chromium-browser", "google-chrome")
BROWSER = os.environ.get("FGAGENTS_BROWSER") or next(filter(None, map(shutil.which, NAMES)), None)


@pytest.fixture(scope="module")
def browser():
    if not BROWSER:
        pytest.skip("no Chromium: install it to test the page")
    from playwright.sync_api import sync_playwright

    with sync_playwright() as playwright:
        yield playwright.chromium.launch(executable_path=BROWSER, args=["--disable-quic"])


@pytest.fixture
def visit(browser):
    """Opens a file or an address. It must raise no error, and ask only its own server."""
    page, faults, homes = browser.new_page(viewport={"width": 1280, "height": 720}), [], ["blob:"]

    def note(message):
        expected = re.search("status of 400|ERR_CONNECTION_REFUSED", message.text)
        if message.type == "error" and not expected:  # a refused edit, or a server that was stopped
            faults.append(message.text)

    page.on("console", note)
    page.on("pageerror", faults.append)
    page.on("request", lambda asked: asked.url.startswith(tuple(homes)) or faults.append(asked.url))

    def open_page(place, fragment="", ready="body[data-ready]"):
        address = place if isinstance(place, str) else place.as_uri()
        homes.append(address.partition("?")[0])
        page.goto(address + fragment)
        page.wait_for_selector(ready)
        return page

    yield open_page
    page.close()
    assert faults == []


def shown(page):
    """The weight and state of each edge, from the table. A result gives "cut" as "removed"."""
    script = "e => [...e.tBodies[0].rows].map(row => [...row.cells].map(c => c.textContent))"
    rows = page.get_by_role("table", name="Edges").evaluate(script)
    return [(int(weight), state.replace("cut", "removed")) for _, _, weight, state, *_ in rows]


def assert_fits(page):
    """The page does not scroll, and its main parts are whole and of a useful size."""
    size = page.viewport_size
    extent = page.evaluate(
        "[document.documentElement].flatMap(e => [e.scrollWidth, e.scrollHeight])"
    )
    assert extent == [size["width"], size["height"]]
    for part in ("#graph svg", "#story", "#chart svg", "#edges-panel", "nav"):
        box = page.locator(part).bounding_box()
        assert box["height"] > (20 if part in ("nav", "#edges-panel") else 70)
        assert box["y"] + box["height"] <= size["height"]


def cells_of(page, paths, columns):
    """The numbers of the grid's cells that these paths draw."""
    drawn = page.eval_on_selector_all(paths, "all => all.map(e => e.getAttribute('d')).join()")
    return {int(y) * columns + int(x) for x, y in re.findall(r"M(\d+),(\d+)", drawn)}


def cell_centre(page, holder, row, column):
    """Where a cell of the grid in `holder` is on the screen."""
    script = "(e, [x, y]) => new DOMPoint(x, y).matrixTransform(e.getScreenCTM()).toJSON()"
    point = page.eval_on_selector(f"{holder} svg", script, [column + 0.5, row + 0.5])
    return point["x"], point["y"]
