"""The exported lesson in Debian's own Firefox, driven by Mozilla's Marionette."""

import shutil
import threading
from functools import partial
from http.server import SimpleHTTPRequestHandler, ThreadingHTTPServer

import pytest

from fgagents.play import runtime
from fgagents.play.export import export
from fgagents.play.lesson import lesson_page

FIREFOX = shutil.which("firefox-esr")
PATIENCE = 180  # seconds: Python loads slowly on a busy machine
ERASE, ENTER = "\ue003\ue017", "\ue007"  # in WebDriver: Backspace and Delete, and Enter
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
def firefox(tmp_path):
    from marionette_driver.marionette import Marionette

    log = str(tmp_path / "firefox.log")
    # With no proxy and no DNS, Firefox's own services reach no other host.
    options = {"prefs": {"network.proxy.type": 0, "network.dns.disabled": True}, "gecko_log": log}
    driver = Marionette(bin=FIREFOX, port=0, headless=True, startup_timeout=PATIENCE, **options)
    try:
        driver.start_session()
        driver.timeout.implicit = PATIENCE  # so that a search waits for its element
        yield driver
    finally:
        driver.cleanup()
        driver.instance.profile.cleanup()


def test_an_edit_meets_a_goal_and_lasts_through_a_reload(site, firefox):
    def find(words, then=""):
        path = f"//body[@data-ready and not(@data-busy)]//*[normalize-space(text())='{words}']"
        return firefox.find_element("xpath", path + then)

    firefox.navigate(f"{site}#round=4")
    find("Not met yet.")
    find("q", "/../input").send_keys(ERASE, "2", ENTER)
    find("✓ Goal met.")
    firefox.refresh()
    find("✓ Goal met.")
    assert find("q", "/../input").get_property("value") == "2"
    find("Undo").click()
    find("Not met yet.")
