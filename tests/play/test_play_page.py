"""The playground and the lesson in a real browser, against a real server."""

import json
import threading
import time
from urllib.parse import urlsplit

import pytest
from browsing import assert_fits, cell_centre, cells_of, shown
from helpers import DATA

from fgagents.play.lesson import lesson_file, lesson_page, lesson_source
from fgagents.play.runner import play
from fgagents.play.server import Playground
from fgagents.view.web.page import page_html

PRECISION = lesson_file("precision.json")


class SlowPlayground(Playground):
    """Answers after `delay` seconds, and only while it is `awake`."""

    def __init__(self, page):
        super().__init__(page)
        self.delay, self.awake = 0, threading.Event()
        self.awake.set()

    def finish_request(self, *request):
        time.sleep(self.delay)
        self.awake.wait()
        super().finish_request(*request)


@pytest.fixture
def servers():
    yield (started := [])
    for server in started:
        server.awake.set()
        server.shutdown()
        server.server_close()


@pytest.fixture
def playground(visit, servers):
    """Serves a graph file's text, or the lesson, and opens it."""

    def start(file=None, fragment=""):
        played = file and play(file.encode())
        html = page_html([played.run], live=played.text) if played else lesson_page(live=True)
        servers.append(server := SlowPlayground(html))
        threading.Thread(target=server.serve_forever, args=[0.01], daemon=True).start()
        return visit(server.address, fragment)

    return start


def settled(page):
    page.wait_for_selector("body:not([data-busy])")
    return page


def enter(page, label, value):
    page.get_by_label(label, exact=True).fill(str(value))
    page.keyboard.press("Enter")
    settled(page)


def press(page, name):
    page.get_by_role("button", name=name, exact=True).click()
    settled(page)


def saved(page, button, path):
    with page.expect_download() as download:
        press(page, button)
    download.value.save_as(path)
    return path


def test_edits_give_the_weights_that_drain_gives_the_saved_file(playground, visit, cli, tmp_path):
    page = playground(PRECISION, "#tick=6")
    press(page, "New rows")
    page.get_by_label("noise").press("ArrowRight")
    settled(page)
    press(page, "Row 3, fair")
    press(page, "Row 4, target")
    press(page, "Add vertex")
    page.get_by_label("kind", exact=True).select_option("input")
    page.get_by_label("to", exact=True).select_option("v")
    enter(page, "name", "<img src=x>")
    page.get_by_role("cell", name="fair", exact=True).click()
    enter(page, "weight", 9)
    enter(page, "delay", 2)
    page.get_by_label("From this tick on").check()
    page.get_by_role("cell", name="poor", exact=True).click()
    press(page, "Cut edge")
    assert page.input_value("#slider") == "6"
    page.get_by_label("From this tick on").uncheck()
    page.get_by_label("target_delay", exact=True).fill("9")
    page.keyboard.press("Enter")
    page.keyboard.press("End")  # perhaps before the longer run has come
    weights = shown(settled(page))
    assert page.input_value("#slider") == page.get_attribute("#slider", "max")

    path = saved(page, "Save graph file", tmp_path / "graph.json")
    file = json.loads(path.read_text())
    assert (file["target_delay"], file["changes"]) == (9, [{"tick": 6, "cut": ["poor", "v"]}])
    assert (file["edges"][1]["weight"], file["edges"][1]["delay"]) == (9, 2)
    drained = cli("drain", path, "--json").json()["edges"]
    assert weights == [(edge["weight"], edge["state"]) for edge in drained]
    assert page.get_by_role("cell", name="<img src=x>", exact=True).is_visible()
    assert page.locator("img").count() == 0
    offline = visit(saved(page, "Save offline page", tmp_path / "run.html"), "#tick=999")
    assert shown(offline) == weights


def test_a_bad_edit_loses_nothing_and_a_good_one_is_pinned_and_undone(playground):
    page = playground(PRECISION, "#tick=8")
    before = shown(page)
    enter(page, "p", -3)
    assert "-3" in page.inner_text("#field-p + [role=alert]")
    assert (shown(page), page.input_value("#field-p")) == (before, "-3")
    press(page, "Pin this run")
    enter(page, "p", 1)
    assert page.get_by_role("alert").count() == 0
    assert shown(page) == [(6, "alive"), (4, "alive"), (2, "alive")]
    assert page.locator("#edges td:nth-child(5)").all_inner_texts() == ["5", "2", "✕ -1"]
    assert page.locator(".walk.pinned").count() == 3
    page.keyboard.press("Control+z")
    assert (shown(settled(page)), page.input_value("#field-p")) == (before, "2")


def type_in(page, selector, text):
    """Select a field's text and type over it, at a person's speed."""
    page.click(selector, click_count=3, position={"x": 8, "y": 8})
    page.keyboard.type(text, delay=60)


def on_screen(page, tmp_path):
    return json.loads(saved(page, "Save graph file", tmp_path / "graph.json").read_text())


def reload(page):
    page.reload()
    page.wait_for_selector("body[data-ready]")


def drag(page, source, target):
    for name, act in ((source, page.mouse.down), (target, page.mouse.up)):
        box = page.locator(f".vertex:has(> title:text-is('{name}')) > circle").first.bounding_box()
        page.mouse.move(box["x"] + box["width"] / 2, box["y"] + box["height"] / 2, steps=4)
        act()
    settled(page)


def test_each_step_keeps_its_work_through_a_reload_until_it_is_reset(playground):
    page = playground(fragment="#round=4")
    page.keyboard.press("End")
    given, p = shown(page), page.input_value("#field-p")
    press(page, "Pin this run")
    type_in(page, "#field-p", "7\n")
    settled(page).check("#from-now")
    page.keyboard.press("End")
    edited, end = shown(page), page.input_value("#slider")
    assert edited != given
    page.keyboard.press("PageDown", delay=60)
    assert (page.input_value("#round"), page.is_checked("#from-now")) == ("4", False)
    assert page.is_disabled("#undo")
    page.keyboard.press("PageUp", delay=60)
    for _ in range(2):
        assert (page.input_value("#round"), page.input_value("#slider")) == ("3", end)
        assert (shown(page), page.inner_text("#pin")) == (edited, "Unpin")
        assert page.is_checked("#from-now")
        reload(page)
    press(page, "Undo")
    assert page.input_value("#field-p") == p
    press(page, "Redo")
    press(page, "Reset")
    assert (page.input_value("#field-p"), page.inner_text("#pin")) == (p, "Unpin")
    assert page.input_value("#slider") == str(lesson_source()["steps"][3]["tick"])
    press(page, "Undo")
    assert page.input_value("#field-p") == "7"


def test_kept_work_outlives_the_token_but_does_not_hide_a_changed_file(playground, servers, visit):
    page = playground(PRECISION)
    enter(page, "p", 7)
    server, first = servers[0], servers[0].page
    changed = play(PRECISION.encode(), {"op": "set", "p": 3})
    server.page = page_html([changed.run], live=changed.text)
    reload(page)
    assert page.input_value("#field-p") == "3"
    server.page, server.token = first, "another"
    visit(f"http://127.0.0.1:{server.port}/?token=another")
    assert page.input_value("#field-p") == "7"


def test_the_command_keeps_its_port_between_starts_unless_it_is_taken(cli, monkeypatch):
    monkeypatch.setattr(Playground, "serve_forever", lambda _: None)

    def port():
        return urlsplit(cli("play", "--no-browser").out.strip()).port

    with Playground("") as other:
        monkeypatch.setattr("fgagents.cli.play._USUAL_PORT", other.port)
        assert port() not in (other.port, None)
    assert port() == other.port


def test_with_the_server_stopped_both_saves_give_the_step_on_the_screen(
    playground, servers, visit, tmp_path
):
    page = playground()
    servers[0].shutdown()
    servers[0].server_close()
    page.select_option("#round", index=3)
    type_in(page, "#field-p", "7\n")
    assert "does not answer" in page.inner_text("#fault")
    page.keyboard.press("End")
    weights, file = shown(page), lesson_file(lesson_source()["steps"][3]["graph"])
    assert on_screen(page, tmp_path) == play(file.encode()).document
    offline = visit(saved(page, "Save offline page", tmp_path / "run.html"), "#tick=999")
    assert (shown(offline), offline.is_visible("#editor")) == (weights, False)


def test_a_suspended_server_is_reported_and_does_not_hold_up_a_save(playground, servers, tmp_path):
    page = playground(PRECISION)
    servers[0].awake.clear()
    type_in(page, "#field-p", "7")
    with page.expect_download() as download:
        page.click("#save-graph")
    assert json.loads(download.value.path().read_text())["p"] == 2
    assert "without the edit" in page.inner_text("#status")
    page.wait_for_selector("#status:has-text('Still waiting')")
    servers[0].awake.set()
    assert on_screen(settled(page), tmp_path)["p"] == 7


def test_a_reply_disturbs_neither_typing_nor_a_click(playground, servers, tmp_path):
    page = playground(PRECISION, "#tick=3")
    page.get_by_role("cell", name="fair", exact=True).click()
    type_in(page, "#field-weight", "9")
    page.keyboard.press("Tab")
    settled(page).keyboard.type("3", delay=60)
    assert page.input_value("#field-delay") == "3"
    page.get_by_role("button", name="Row 3, good").click(delay=250)  # the reply comes meanwhile
    type_in(settled(page), "#field-q", "2")
    page.get_by_role("cell", name="poor", exact=True).click(delay=250)
    assert settled(page).input_value("#subject") == '["poor","v"]'
    servers[0].delay = 0.2
    type_in(page, "#field-weight", "6")
    page.keyboard.press("Tab")
    page.keyboard.type("1")
    settled(page).keyboard.type("2")
    servers[0].delay = 0
    file = on_screen(page, tmp_path)
    assert [(e["weight"], e.get("delay")) for e in file["edges"][1:3]] == [(9, 3), (6, 12)]
    assert (file["rows"][3], file["q"]) == ("111", 2)


@pytest.mark.parametrize("delay", [0, 0.3])
def test_a_double_click_removes_one_change(playground, servers, tmp_path, delay):
    changes = [{"tick": tick, "vertex": "v", "level": tick} for tick in (1, 2, 3)]
    page = playground(json.dumps(json.loads(PRECISION) | {"changes": changes}))
    press(page, "Changes")
    servers[0].delay = delay
    page.get_by_role("button", name="Remove").first.hover()
    for count in (1, 2):
        page.mouse.down(click_count=count)
        page.mouse.up(click_count=count)
        page.wait_for_timeout(150)
    assert on_screen(settled(page), tmp_path)["changes"] == changes[1:]
    assert page.get_by_role("alert").count() == 0


def test_undo_takes_back_refused_text_alone_and_redo_follows(playground, servers):
    page, seen = playground(PRECISION), []
    type_in(page, "#field-q", "3\n")
    settled(page)
    servers[0].delay = 0.1  # so that the first undo comes before the refusal
    type_in(page, "#field-p", "0\n")
    for keys in ("Control+z", "Control+z", "Control+Shift+z", "5 Control+z"):
        for key in keys.split():
            page.keyboard.press(key)
        seen.append([settled(page).input_value(f"#field-{key}") for key in "pq"])
    assert seen == [["2", "3"], ["2", "1"], ["2", "3"], ["2", "3"]]
    assert page.get_by_role("alert").count() == 0


def test_from_this_tick_on_makes_a_change_or_is_refused(playground, tmp_path):
    page = playground(PRECISION, "#tick=6")
    page.check("#from-now")
    type_in(page, "#field-p", "5\n")
    assert settled(page).input_value("#field-p") == "5"
    press(page, "Add vertex")
    type_in(page, "#field-name", "w\n")
    type_in(settled(page), "#field-target_delay", "2\n")
    assert "cannot change during a run" in page.inner_text("#fault")
    file = on_screen(page, tmp_path)
    assert (file["p"], file["levels"], file.get("target_delay", 0)) == (2, {"v": 1}, 0)
    assert [change["tick"] for change in file["changes"]] == [6, 6, 6]
    assert (file["changes"][0]["p"], file["changes"][1]["add_vertex"]) == (5, "w")


def test_a_pinned_run_shows_its_own_ending_and_its_cut_edge(playground):
    page, pinned = playground(PRECISION, "#tick=999"), "#edges tr:visible td:nth-child(5)"
    last = int(page.input_value("#slider"))
    press(page, "Pin this run")
    ending = page.locator(pinned).all_inner_texts()
    type_in(page, "#field-max_feedbacks", "3\n")
    settled(page).get_by_role("cell", name="poor", exact=True).click()
    press(page, "Cut edge")
    assert int(page.input_value("#slider")) < last
    assert page.locator(pinned).all_inner_texts() == ending
    assert page.locator("#narration .ending").count() == 2
    assert page.locator("#edges tbody td:nth-child(4)").all_inner_texts()[2] == "cut"


def test_a_graph_is_built_from_nothing(playground, cli, tmp_path):
    page = playground(PRECISION)
    press(page, "Graph")
    press(page, "Empty graph")
    enter(page, "title", "A veto")
    press(page, "Add vertex")
    for kind, name in (("core", "v"), ("output", "out")):
        page.select_option("#field-kind", kind)
        page.select_option("#field-from", "")
        enter(page, "name", name)
    for ends in (("good", "v"), ("v", "out"), ("poor", "v")):
        drag(page, *ends)
    page.check("#field-inhibits")
    for subject, values in (
        ("good → v", {"#edge-max_feedbacks": "4"}),
        ("v", {"#field-name": "gate", "#field-window": "2"}),
        ("out", {"#output-p": "3"}),
    ):
        settled(page).select_option("#subject", label=subject)
        for selector, text in values.items():
            settled(page).fill(selector, text)
            page.keyboard.press("Enter")
    settled(page).select_option("#subject", label="fair")
    press(page, "Remove vertex")
    drag(page, "out", "gate")
    assert "may not feed" in page.inner_text("#fault")
    assert_fits(page)
    file = on_screen(page, tmp_path)
    assert (file["title"], page.title(), file["inputs"]) == ("A veto", "A veto", ["good", "poor"])
    assert (file["windows"], file["rewards"]) == ({"gate": 2}, {"out": {"p": 3}})
    assert [(e["from"], e.get("inhibits"), e.get("max_feedbacks")) for e in file["edges"]] == [
        ("good", None, 4),
        ("gate", None, None),
        ("poor", True, None),
    ]
    page.keyboard.press("End")
    drained = cli("drain", tmp_path / "graph.json", "--json").json()["edges"]
    assert shown(page) == [(edge["weight"], edge["state"]) for edge in drained]


def test_a_file_is_opened_and_grown_and_a_bad_one_loses_nothing(playground, tmp_path):
    page, path = playground(PRECISION), tmp_path / "mine.json"
    for text in (json.dumps(json.loads(PRECISION) | {"q": 4}), "{"):
        path.write_text(text)
        with page.expect_file_chooser() as chooser:
            press(page, "Open…")
        chooser.value.set_files(path)
        page.wait_for_selector("#undo:enabled")
    assert "mine.json cannot be opened" in page.inner_text("#fault")
    assert page.input_value("#field-q") == "4"
    press(page, "Graph")
    press(page, "Empty graph")
    assert page.locator(".vertex").count() == 3
    press(page, "Grow")
    assert "growing needs more rows" in page.inner_text("#fault")
    draw = {"op": "draw_rows", "rows": 300, "linked": 1, "noise": 0.1}
    page = playground(play(PRECISION.encode(), draw).text)
    press(page, "Graph")
    press(page, "Grow")
    page.keyboard.press("End")
    assert page.inner_text("#narration .ending").count("The rule that is left") == 1
    assert "trial" not in page.text_content("#graph")
    assert_fits(page)


def test_a_followed_row_alone_is_lit(playground):
    page, seen = playground(PRECISION), []
    press(page, "Follow row 5")
    script = "all => all.map(e => `${e.classList[1]} ${e.dataset.on}`)"
    for _ in range(4):
        seen.append(page.eval_on_selector_all(".message", script))
        sentence = page.inner_text("#narration .now")
        page.keyboard.press("PageDown")
    assert list(map(sorted, seen)) == [
        ["spike 0", "spike 2"],
        ["spike 3"],
        ["loss 3"],
        ["loss 0", "loss 2"],
    ]
    assert "poor → v: weight 1 - 2 = -1" in sentence
    assert "poor → v is removed" in sentence
    assert "Row 8" not in page.inner_text("#story")


def test_every_step_fits_and_hides_its_answer(playground):
    page = playground()
    page.focus("#round")
    page.keyboard.press("ArrowRight")
    assert (page.input_value("#round"), page.input_value("#slider")) == ("0", "1")
    page.keyboard.press("ArrowLeft")  # a step keeps its place
    for at, step in enumerate(lesson_source()["steps"]):
        page.select_option("#round", index=at)
        assert settled(page).input_value("#slider") == str(step["tick"])
        assert page.is_hidden("#answer")
        page.click("#reveal")
        assert page.is_visible("#answer")
        assert_fits(page)
    page.set_viewport_size({"width": 900, "height": 620})
    page.wait_for_function("() => graph.firstChild.clientHeight <= graph.clientHeight")
    assert_fits(page)
    page.locator("#text a").first.click()
    assert page.is_visible("#glossary .chosen")


def test_a_painted_shape_comes_back(playground):
    page = playground(PRECISION, "#tick=3")
    before = shown(page)
    press(page, "New rows")
    press(page, "Paint a shape…")
    assert page.get_by_role("button", name="Hide it in noise").is_disabled()
    for key in ("Space", "ArrowRight", "Enter", "ArrowDown", "Space", "Space"):
        page.keyboard.press(key)
    assert page.input_value("#slider") == "3"
    for row, first, last in ((5, 2, 9), (5, 9, 8)):  # the second stroke erases
        page.mouse.move(*cell_centre(page, "#painter", row, first))
        page.mouse.down()
        page.mouse.move(*cell_centre(page, "#painter", row, last))
        page.mouse.up()
    shape = {0, 1, *range(62, 68)}
    assert cells_of(page, "#painter .cell.alive", 12) == shape
    page.locator("#painter").get_by_label("noise").press("ArrowLeft")
    press(page, "Hide it in noise, and drain")
    page.wait_for_selector("#play:text('Pause')")
    page.keyboard.press("End")
    assert cells_of(page, "#graph .cell:is(.alive, .frozen)", 12) == shape
    assert len(cells_of(page, "#graph .cell.removed", 12)) == 144 - len(shape)
    assert_fits(page)
    press(page, "Paint a shape…")
    assert cells_of(page, "#painter .cell.alive", 12) == shape
    assert page.locator("#painter").get_by_label("noise").input_value() == "0.25"
    press(page, "Cancel")
    press(page, "Undo")
    page.fill("#slider", "3")
    assert shown(page) == before


@pytest.mark.parametrize("theme", ["light", "dark"])
def test_no_serious_accessibility_finding(playground, theme):
    from axe_playwright_python.sync_playwright import Axe

    page = playground(fragment="#round=4&tick=5&row=2")
    page.emulate_media(color_scheme=theme)
    page.click("#reveal")
    page.get_by_role("cell", name="b", exact=True).click()
    enter(page, "weight", 0)
    found = Axe().run(page).response["violations"]
    page.click("#unfollow")
    page.keyboard.press("End")
    page.select_option("#subject", label="out")
    found += Axe().run(page, "#details-panel").response["violations"]
    press(page, "New rows")
    found += Axe().run(page).response["violations"]
    press(page, "Paint a shape…")
    found += Axe().run(page).response["violations"]
    grid = play(PRECISION.encode(), {"op": "paint", "cells": [1, 2], "noise": 0.2}).document
    few = grid | {key: grid[key][:9] for key in ("rows", "targets")}
    page = playground(json.dumps(few), "#tick=5")
    found += Axe().run(page, "#graph-panel").response["violations"]
    serious = [fault for fault in found if fault["impact"] in ("serious", "critical")]
    assert [(fault["id"], [n["html"] for n in fault["nodes"]]) for fault in serious] == []


def test_a_bias_is_shown_always_on_and_is_saved(playground, tmp_path):
    page = playground((DATA / "graph-v4.json").read_text())
    line = page.locator('#rows tr[data-key="input always"]')
    assert set(line.locator("td").all_inner_texts()) == {"1"}
    assert line.get_by_role("button").count() == 0
    press(page, "Row 0, b")
    saved(page, "Save graph file", tmp_path / "g.json")
    file = json.loads((tmp_path / "g.json").read_text())
    assert (file["version"], file["bias"], file["rows"][0]) == (4, "always", "01")
