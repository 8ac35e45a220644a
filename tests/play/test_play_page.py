"""The playground and the lesson in a real browser, against a real server."""

import json
import threading

import pytest
from browsing import assert_fits, cell_centre, cells_of, shown

from fgagents.play.lesson import lesson_file, lesson_page, lesson_source
from fgagents.play.runner import play
from fgagents.play.server import Playground
from fgagents.view.web.page import page_html

PRECISION = lesson_file("precision.json")


@pytest.fixture
def playground(visit):
    """Serves a graph file's text, or the lesson, and opens it."""
    servers = []

    def start(file=None, fragment=""):
        played = file and play(file.encode())
        html = page_html([played.run], live=played.state()) if played else lesson_page(live=True)
        servers.append(server := Playground(html))
        threading.Thread(target=server.serve_forever, args=[0.01], daemon=True).start()
        return visit(server.address, fragment)

    yield start
    for server in servers:
        server.shutdown()
        server.server_close()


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
