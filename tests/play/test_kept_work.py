"""In a real browser: the playground keeps the current graph, and its edits do what they seem to."""

import base64
import json
import re
import threading
import zlib
from functools import cache
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer

import pytest
from browsing import cell_centre, cells_of, shown

from fgagents.play.lesson import lesson_file, lesson_page
from fgagents.play.replies import reply_to
from fgagents.play.runner import play
from fgagents.play.server import Playground
from fgagents.view.web.page import page_html, with_worker

DYING, PRECISION = lesson_file("dying.json"), lesson_file("precision.json")
SHAPE = {62, 63, 64, 65}
PINNED = "#edges tr:visible td:nth-child(5)"
cached_reply = cache(reply_to)


@cache
def live_page(file=PRECISION):
    played = play(file.encode())
    return page_html([played.run], live=played.text)


def own_lesson(folder, place=""):
    steps = ""
    for name in ("precision.json", "dying.json"):
        (folder / name).write_text(lesson_file(name))
        steps += f'[[steps]]\ntitle = "A step"\ngraph = "{name}"\ntext = "Look."\n{place}\n'
    (folder / "lesson.toml").write_text(f'format = "fgagents-lesson"\nversion = 1\n{steps}')
    return lesson_page(True, folder)


class Site(ThreadingHTTPServer):
    """Serves `page` in every folder, and runs its edits. An export's Python waits for `gate`."""

    class Handler(BaseHTTPRequestHandler):
        def do_GET(self):
            if "python.bin" in self.path:
                self.server.gate.wait()
            self.answer(200, self.server.page)

        def do_POST(self):
            self.answer(*cached_reply(self.rfile.read(int(self.headers["Content-Length"])))[:2])

        def answer(self, status, text):
            self.send_response(status)
            self.send_header("Cache-Control", "no-store")
            self.end_headers()
            self.wfile.write(text.encode())

    def __init__(self):
        super().__init__(("127.0.0.1", 0), self.Handler)
        self.page, self.gate = live_page(), threading.Event()
        self.address = f"http://127.0.0.1:{self.server_port}/"

    def export(self):
        """From now on the page is an export, whose Python loads until `gate` and then fails."""
        self.page = with_worker(self.page, "python.bin", 9)

    def handle_error(self, *_):
        """A page that was left has closed its connection."""


@pytest.fixture
def site():
    with Site() as server:
        threading.Thread(target=server.serve_forever, args=[0.01], daemon=True).start()
        yield server
        server.gate.set()
        server.shutdown()


@pytest.fixture
def context(browser):
    """Tabs that share a store. None of them may raise an error."""
    options = {"viewport": {"width": 1280, "height": 720}, "reduced_motion": "reduce"}
    context, faults = browser.new_context(**options), []
    context.grant_permissions(["clipboard-read", "clipboard-write"])
    context.set_default_timeout(90_000)
    context.on("weberror", lambda fault: faults.append(fault.error))
    yield context
    context.close()
    assert faults == []


@pytest.fixture
def tab(context, site):
    def open_tab(rest="", address=site.address):
        page = context.new_page()
        page.goto(address + rest)
        return settled(page)

    return open_tab


def settled(page):
    page.wait_for_selector("body[data-ready]:not([data-busy])")
    return page


def reload(page):
    page.reload()
    return settled(page)


def press(page, *names):
    for name in names:
        page.get_by_role("button", name=name, exact=True).click()
        settled(page)


def enter(page, name, value):
    page.fill(f"#field-{name}", str(value))
    page.keyboard.press("Enter")
    settled(page)


def download(page, button):
    with page.expect_download() as downloading:
        page.click(button)
    return downloading.value


def saved(page):
    return json.loads(download(page, "#save-graph").path().read_text())


def copied(page):
    page.click("#copy-link")
    page.get_by_text("Link copied").wait_for()
    return page.evaluate("navigator.clipboard.readText()")


def link_to(file, place):
    return f"#{place}&graph={base64.urlsafe_b64encode(zlib.compress(file.encode())).decode()}"


def paint(page):
    press(page, "New rows", "Paint a shape…")
    for column, act in ((2, page.mouse.down), (5, page.mouse.up)):
        page.mouse.move(*cell_centre(page, "#painter", 5, column))
        act()
    press(page, "Hide it in noise, and drain")


def assert_no_run_is_shown(page):
    page.wait_for_selector("body[data-waiting]")
    for part in ("#narration", "#edges", "#graph", "#chart", "#rows", "#field-p"):
        assert page.locator(part).is_hidden()


def test_a_painted_graph_is_undone_after_a_reload(tab):
    paint(page := tab())
    painted = saved(page)
    assert len(json.dumps(painted)) > 100_000
    enter(page, "p", painted["p"] + 1)
    press(page, "Reset")
    press(reload(page), "Undo", "Undo")
    assert saved(page) == painted


def test_a_stale_tab_says_so_and_only_its_edit_writes(tab):
    old, new = tab(), tab()
    enter(new, "p", 7)
    old.bring_to_front()
    press(old, "Pin this run")
    old.check("#from-now")
    assert "Another tab has changed" in settled(old).inner_text("#status")
    old.uncheck("#from-now")
    assert saved(reload(new))["p"] == 7
    enter(settled(old), "q", 4)
    assert "Undo brings that back" in old.inner_text("#status")
    press(reload(old), "Undo")
    assert (old.input_value("#field-p"), old.input_value("#field-q")) == ("7", "1")


def test_a_painting_stays_while_the_server_is_down(tab):
    page = tab()
    page.route("**/run", lambda route: route.abort("connectionrefused"))
    paint(page)
    assert "does not answer" in page.inner_text("#fault")
    press(page, "Paint a shape…")
    assert cells_of(page, "#painter .cell.alive", 12) == SHAPE
    press(reload(page), "New rows", "Paint a shape…")
    assert cells_of(page, "#painter .cell.alive", 12) == SHAPE


def test_without_python_the_users_graph_is_given_out_and_no_other_is_shown(tab, site):
    enter(page := tab("#tick=999"), "p", 7)
    mine = saved(page)
    site.export()
    page.reload()
    assert_no_run_is_shown(page)
    packed = copied(page).partition("graph=")[2]
    assert json.loads(zlib.decompress(base64.urlsafe_b64decode(packed + "=="))) == mine
    site.gate.set()
    assert "Your work is kept" in settled(page).inner_text("#fault")
    assert saved(page) == mine
    assert_no_run_is_shown(page)
    page.click("#save-page")
    page.get_by_text("so it has no page").wait_for()
    press(page, "Reset")
    assert page.is_visible("#narration")


def test_two_playgrounds_of_one_site_are_apart(tab):
    enter(tab("one/"), "p", 7)
    other = tab("two/")
    assert other.input_value("#field-p") == "2"
    enter(other, "p", 5)
    press(other, "Reset")
    assert tab("one/index.html").input_value("#field-p") == "7"


def test_a_link_that_is_still_loading_stays_in_its_own_step(context, site, tmp_path):
    site.page = served = own_lesson(tmp_path)
    site.export()
    theirs = play(DYING.encode(), {"op": "set", "p": 9})
    page = context.new_page()
    page.goto(site.address + link_to(theirs.text, "tick=999&round=2"))
    page.wait_for_url(f"{site.address}#tick=999&round=2")  # the link's graph is stored
    assert_no_run_is_shown(page)
    assert saved(page) == theirs.document
    page.select_option("#round", index=0)
    page.wait_for_url(f"{site.address}#tick=0&round=1")
    site.page = served
    assert saved(reload(page)) == play(PRECISION.encode()).document
    page.select_option("#round", index=1)
    assert settled(page).input_value("#field-p") == "9"


def test_a_step_that_the_lesson_moves_opens_at_its_new_place(tab, site, tmp_path):
    site.page = own_lesson(tmp_path, "tick = 1")
    page = tab()
    page.select_option("#round", index=1)
    enter(page, "p", 7)
    site.page = own_lesson(tmp_path, "tick = 3\nfollow = 2")
    reload(page)
    for step, p in ((1, "7"), (0, "2")):
        page.select_option("#round", index=step)
        values = [settled(page).input_value(x) for x in ("#slider", "#follow", "#field-p")]
        assert values == ["3", "2", p]


def test_work_that_release_1ffb10d_stored_opens(tab, site, tmp_path):
    """That release wrote this graph as version 1, and had it as the fifth step."""

    def as_released(**edit):
        text = play(PRECISION.encode(), {"op": "set"} | edit).text
        return re.sub(r'"version": \d+', '"version": 1', text)

    site.page = own_lesson(tmp_path)
    work = {"file": as_released(p=7), "undo": [as_released(p=5)], "redo": [], "fromNow": True}
    entry = ["fgagents work 4 37l0wzbrpyrog edits", json.dumps(work | {"pin": as_released()})]
    page = tab()
    page.evaluate("entry => localStorage.setItem(...entry)", entry)
    assert saved(reload(page))["p"] == 7
    assert (page.inner_text("#pin"), page.is_checked("#from-now")) == ("Unpin", True)
    press(page, "Undo")
    assert saved(reload(page))["p"] == 5
    assert (page.inner_text("#pin"), page.is_checked("#from-now")) == ("Unpin", True)


@pytest.mark.parametrize("state", ["full", "blocked"])
def test_a_store_that_fails_is_reported_and_editing_goes_on(context, site, state):
    page = context.new_page()
    if state == "full":
        quota = {"origin": site.address.rstrip("/"), "quotaSize": 1}
        context.new_cdp_session(page).send("Storage.overrideQuotaForOrigin", quota)
    else:
        page.add_init_script("indexedDB.open = () => { throw new DOMException('blocked') }")
    page.goto(site.address)
    enter(settled(page), "p", 7)
    assert "storage is full or blocked" in page.inner_text("#status")
    assert not page.evaluate("dispatchEvent(new Event('beforeunload', { cancelable: true }))")
    assert saved(page)["p"] == 7
    press(page, "Undo")
    assert page.input_value("#field-p") == "2"


def test_a_painted_shape_outlasts_new_rows_and_a_new_input_and_is_saved(tab, tmp_path):
    paint(page := tab())
    before = saved(page)
    page.get_by_label("noise").press("ArrowLeft")
    file = saved(settled(page))
    hits = [row for row, on in zip(file["rows"], file["targets"], strict=True) if on == "1"]
    assert {cell for cell in range(144) if all(row[cell] == "1" for row in hits)} == SHAPE
    assert file["rows"] != before["rows"]
    press(page, "Add vertex")
    page.select_option("#field-kind", "input")
    enter(page, "name", "extra")
    page.keyboard.press("PageDown")
    page.fill("#slider", page.get_attribute("#slider", "max"))
    assert cells_of(page, "#graph .cell:is(.alive, .frozen)", 12) == SHAPE
    outline = page.get_attribute("#graph .outline", "d")
    download(page, "#save-page").save_as(path := tmp_path / "run.html")
    assert tab("#tick=9999", path.as_uri()).get_attribute("#graph .outline", "d") == outline


def test_new_rows_grow_a_grown_graph_again(tab, site):
    draw = {"op": "draw_rows", "rows": 200, "linked": 1, "noise": 0.1}
    grown = play(play(PRECISION.encode(), draw).text.encode(), {"op": "grow"})
    site.page = live_page(grown.text)
    press(page := tab(), "New rows")
    enter(page, "linked", 2)
    file = saved(page)
    assert file["changes"] != grown.document["changes"]
    assert file == play(json.dumps(file).encode(), {"op": "grow"}).document
    press(page, "Row 0, target")
    reasons = {change.get("reason") for change in saved(page)["changes"] if change["tick"]}
    assert reasons - {None} == {"It was decided on other rows, before a bit was flipped."}


def test_edits_of_rows_keep_the_ticks_before_this_one(tab):
    page = tab("#tick=4")
    before = saved(page)
    page.check("#from-now")
    press(page, "Row 3, fair")
    assert "row 3 is read before tick 4" in page.inner_text("#fault")
    page.click("#fault")
    press(page, "Row 4, fair")
    assert saved(page)["rows"][4] != before["rows"][4]
    press(page, "New rows", "Draw")
    file = saved(page)
    assert len(file["rows"]) >= 34
    assert [file[key][:4] for key in ("rows", "targets")] == [
        before[key][:4] for key in ("rows", "targets")
    ]


def test_the_pin_follows_an_edges_lives_a_renaming_and_a_reset_and_is_saved(tab, tmp_path):
    page = tab("#tick=6")
    page.check("#from-now")
    page.select_option("#subject", label="fair → v")
    enter(page, "weight", 50)
    page.uncheck("#from-now")
    press(page, "Pin this run")
    for tick in ("7", page.get_attribute("#slider", "max")):
        page.fill("#slider", tick)
        pinned = page.locator(PINNED).all_inner_texts()
        assert [int(text.removeprefix("✕ ")) for text in pinned] == [w for w, _ in shown(page)]
    page.select_option("#subject", label="good")
    enter(page, "name", "best")
    assert page.locator(PINNED).all_inner_texts() == pinned
    download(page, "#save-page").save_as(path := tmp_path / "run.html")
    assert tab("#tick=999", path.as_uri()).locator(PINNED).all_inner_texts() == pinned
    press(page, "Reset", "Undo")
    page.keyboard.press("End")
    assert page.locator(PINNED).all_inner_texts() == pinned


def test_a_local_link_explains_itself_and_is_pasted_over_a_field(context, tab):
    with Playground(live_page()) as server:
        threading.Thread(target=server.serve_forever, args=[0.01], daemon=True).start()
        try:
            enter(page := tab(address=server.address), "q", 4)
            link = copied(page)
            enter(page, "q", 5)
            page.locator("#field-p").select_text()
            page.keyboard.press("Control+V")
            page.get_by_text("Undo brings yours back").wait_for()
            assert [settled(page).input_value(f"#field-{key}") for key in "pq"] == ["2", "4"]
            page = context.new_page()
            assert page.goto(link).status == 403
            assert page.inner_text("h1") == "This playground is private"
        finally:
            server.shutdown()


def test_a_clicker_shows_every_change_of_weight(tab, site):
    """Page Down goes through steps 5 to 8. Each tick's lines of weights must come into view."""
    site.page = lesson_page(live=True)
    script = """() => {
        const seen = {};
        while (round.value < 8) {
            const edges = story.getBoundingClientRect();
            for (const [at, line] of [...narration.querySelectorAll("p")].entries()) {
                if (!/weight -?\\d+ [-+]/.test(line.textContent) || line.closest(".past")) continue;
                const { top, bottom } = line.getBoundingClientRect();
                const inView = top > edges.top - 3 && bottom < edges.bottom + 3;
                seen[`step ${+round.value + 1}, tick ${slider.value}, line ${at}`] ||= inView;
            }
            const press = new KeyboardEvent("keydown", { key: "PageDown", bubbles: true });
            document.body.dispatchEvent(press);
        }
        return seen;
    }"""
    seen = tab("#round=5").evaluate(script)
    assert len(seen) > 23
    assert [line for line, in_view in seen.items() if not in_view] == []
