"""The exported playground and its links, in a real browser."""

import base64
import json
import threading
import zlib
from functools import partial
from http.server import SimpleHTTPRequestHandler, ThreadingHTTPServer

import pytest
from browsing import shown
from helpers import serving

from fgagents import limits
from fgagents.play import runtime
from fgagents.play.export import export
from fgagents.play.lesson import lesson_file
from fgagents.play.runner import play
from fgagents.play.server import Playground
from fgagents.view.web.page import page_html, with_worker

DYING, PRECISION = lesson_file("dying.json"), lesson_file("precision.json")
MAY_LEAVE = "dispatchEvent(new Event('beforeunload', { cancelable: true }))"


def live_page(file):
    played = play(file.encode())
    return page_html([played.run], live=played.text)


@pytest.fixture
def site(tmp_path):
    """A plain web server of tmp_path, which holds back all but pages until `gate` is set."""

    class Handler(SimpleHTTPRequestHandler):
        def do_GET(self):
            server.asked.append(self.path.partition("?")[0])
            if not self.path.endswith("/"):
                server.gate.wait()
            super().do_GET()

    server = ThreadingHTTPServer(("127.0.0.1", 0), partial(Handler, directory=tmp_path))
    server.gate, server.asked = threading.Event(), []
    server.address = f"http://127.0.0.1:{server.server_port}"
    with serving(server):
        yield server
        server.gate.set()


@pytest.fixture
def local(visit):
    """The page of `fgagents play`."""
    with serving(Playground(live_page(PRECISION))) as server:
        yield visit(server.address)


def settled(page):
    page.wait_for_selector("body:not([data-busy])", timeout=180_000)
    return page


def enter(page, label, value):
    page.get_by_label(label, exact=True).fill(str(value))
    page.keyboard.press("Enter")


def saved(page):
    with settled(page).expect_download() as download:
        page.get_by_role("button", name="Save graph file").click()
    return download.value.path().read_text()


def copied_link(page):
    page.context.grant_permissions(["clipboard-read", "clipboard-write"])
    page.get_by_role("button", name="Copy link").click()
    page.get_by_text("Link copied").wait_for()
    return page.evaluate("(window.clipboard ?? navigator.clipboard).readText()")


def follow(page, link):
    page.evaluate(
        "link => new Promise(done => { onhashchange = () => done(); location = link; })", link
    )
    return settled(page)


def packed(text):
    return base64.urlsafe_b64encode(zlib.compress(text.encode())).decode().rstrip("=")


def test_an_export_runs_the_same_agents_and_asks_no_other_host(visit, site, tmp_path, cli):
    try:
        archives = runtime.cached_runtime(print)
    except runtime.FetchError as error:
        pytest.skip(str(error))
    (folder := tmp_path / "class/week 1").mkdir(parents=True)
    export(live_page(PRECISION), folder, archives)

    def drained(file):
        (tmp_path / "graph.json").write_text(file)
        edges = cli("drain", tmp_path / "graph.json", "--json").json()["edges"]
        return [(edge["weight"], edge["state"]) for edge in edges if edge["state"] != "fixed"]

    page = visit(f"{site.address}/class/week%201/", "#tick=9999")
    assert shown(page) == drained(PRECISION)
    enter(page, "p", 2)
    enter(page, "q", 3)
    assert page.get_by_role("progressbar").is_visible()
    assert not page.evaluate(MAY_LEAVE)
    site.gate.set()
    edited, link = saved(page), copied_link(page)
    assert json.loads(edited) == play(PRECISION.encode()).document | {"p": 2, "q": 3}
    follow(page, "#tick=9999")
    assert shown(page) == drained(edited) != drained(PRECISION)
    assert (page.get_by_role("progressbar").count(), page.evaluate(MAY_LEAVE)) == (0, True)

    # These edits import more of NumPy and of the package, which the bundle must hold.
    file = edited
    for edit in ({"op": "draw_rows", "rows": 300, "linked": 1, "noise": 0.1}, {"op": "grow"}):
        body = {"file": file, "edit": edit | {"seed": 1}}
        reply = json.loads(page.evaluate("body => request('/run', body)", body))
        assert reply["file"] == play(file.encode(), body["edit"]).text
        file = reply["file"]

    enter(page, "p", -1)
    assert "at least" in page.locator("#fault").inner_text()
    enter(page, "p", 5)
    assert saved(page) != edited
    assert saved(follow(page, link)) == edited
    assert site.asked == ["/class/week%201/", "/class/week%201/fgagents-python.bin"]


def test_an_export_says_why_python_does_not_load(visit, site, tmp_path):
    (tmp_path / "index.html").write_text(with_worker(live_page(DYING), "python.bin", 9), "utf-8")
    (tmp_path / "python.bin").write_text("cut short")
    site.gate.set()
    page = visit(f"{site.address}/")
    assert "python.bin is damaged" in page.locator("#fault").inner_text()
    assert "python -m http.server" in visit(tmp_path / "index.html").locator("#fault").inner_text()
    assert shown(page)


@pytest.mark.parametrize("secure", [True, False], ids=["https", "plain http"])
def test_a_link_holds_the_graph_and_the_tick_but_no_token(local, secure):
    if not secure:
        local.evaluate(
            "window.clipboard = navigator.clipboard; delete Navigator.prototype.clipboard"
        )
    address, _, graph = copied_link(follow(local, "#tick=3")).partition("#tick=3&graph=")
    assert address == local.url.partition("?")[0]
    assert zlib.decompress(base64.urlsafe_b64decode(graph + "==")).decode() == saved(local)
    enter(local, "p", 7)
    assert json.loads(saved(local))["p"] == 7
    local.get_by_role("button", name="Save graph file").press("Control+V")
    local.get_by_text("Undo brings yours back").wait_for()
    assert saved(local) == play(PRECISION.encode()).text


def test_a_link_opens_once_and_keeps_the_work_that_was_there(local):
    enter(local, "p", 7)
    mine, address = saved(local), local.url.partition("#")[0]
    local.goto("about:blank")
    local.goto(f"{address}#tick=2&graph={packed(DYING)}")
    local.wait_for_url(f"{address}#tick=2")
    local.reload()
    local.wait_for_selector("body[data-ready]")
    assert saved(local) == play(DYING.encode()).text
    local.get_by_role("button", name="Undo").click()
    assert saved(local) == mine


def test_a_bad_link_is_explained_and_changes_nothing(local):
    before = saved(local)
    for graph, cause in (
        (packed(DYING)[:-9], "it is damaged"),
        ("not*base*64", "it is damaged"),
        (packed(" " * (limits.PLAY_REQUEST_BYTES + 1)), "its graph is past the limit of 4,000,000"),
        (packed("<b>no graph</b>"), "not a graph file"),
    ):
        assert cause in follow(local, f"#graph={graph}").locator("#fault").inner_text()
    assert saved(local) == before
