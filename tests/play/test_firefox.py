"""The exported lesson in Debian's own Firefox, which Playwright drives by WebDriver BiDi."""

import shutil
import threading
from functools import partial
from http.server import SimpleHTTPRequestHandler, ThreadingHTTPServer

import pytest

from fgagents.play import runtime
from fgagents.play.export import export
from fgagents.play.lesson import lesson_page

FIREFOX = shutil.which("firefox-esr")
pytestmark = [
    pytest.mark.browser,
    pytest.mark.skipif(not FIREFOX, reason="no Firefox: install firefox-esr to test the export"),
]


@pytest.fixture
def site(tmp_path):
    try:
        export(lesson_page(live=True), tmp_path, runtime.cached_runtime(print))
    except runtime.FetchError as error:
        pytest.skip(str(error))
    handler = partial(SimpleHTTPRequestHandler, directory=tmp_path)
    with ThreadingHTTPServer(("127.0.0.1", 0), handler) as server:
        threading.Thread(target=server.serve_forever, args=[0.01], daemon=True).start()
        yield f"http://127.0.0.1:{server.server_port}/"
        server.shutdown()


@pytest.fixture
def page():
    from playwright.sync_api import sync_playwright

    with sync_playwright() as playwright:
        firefox = playwright.firefox.launch(channel="moz-firefox", executable_path=FIREFOX)
        page = firefox.new_page(viewport={"width": 1280, "height": 720})
        page.set_default_timeout(180_000)  # Python loads slowly on a busy machine
        yield page
        firefox.close()


def test_an_edit_meets_a_goal_and_lasts_through_a_reload(site, page):
    page.goto(f"{site}#round=4")
    page.get_by_text("Not met yet.").wait_for()
    page.get_by_label("q", exact=True).fill("2")
    page.keyboard.press("Enter")
    page.get_by_text("Goal met.").wait_for()
    page.wait_for_selector("body:not([data-busy])")
    page.reload()
    page.get_by_text("Goal met.").wait_for()
    assert page.get_by_label("q", exact=True).input_value() == "2"
    page.get_by_role("button", name="Undo").click()
    page.get_by_text("Not met yet.").wait_for()
