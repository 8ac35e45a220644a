"""Teaching from the page, in a real browser: narrow windows, the keys, and what stays in view."""

import json
import threading

import pytest

from fgagents import FgagentsWarning
from fgagents.play.lesson import lesson_file, lesson_page
from fgagents.play.runner import play
from fgagents.play.server import Playground
from fgagents.view.web.page import page_html


@pytest.fixture(scope="module")
def serve():
    servers = []

    def start(html):
        servers.append(server := Playground(html))
        threading.Thread(target=server.serve_forever, args=[0.01], daemon=True).start()
        return server.address

    yield start
    for server in servers:
        server.shutdown()
        server.server_close()


@pytest.fixture(scope="module")
def guided(serve):
    return serve(lesson_page(live=True))


def settled(page):
    page.wait_for_selector("body:not([data-busy])")
    return page


def overflow(page, selector, side):
    return page.eval_on_selector(selector, f"e => e.scroll{side} - e.client{side}")


def test_a_narrow_window_shows_the_graph_and_does_not_scroll_sideways(visit, guided):
    page = visit(guided, "#round=5&tick=8")
    page.get_by_role("button", name="Add vertex", exact=True).click()
    for width in (700, 400):
        page.set_viewport_size({"width": width, "height": 700})
        page.wait_for_function("() => graph.firstChild.clientWidth === graph.clientWidth")
        assert page.locator("#graph svg").bounding_box()["height"] > 200
        for part in ("#chart svg", "#story", "#rows", "#edges", "#details-panel"):
            assert page.locator(part).bounding_box()["height"] > 60
        assert overflow(page, "html", "Width") == 0


def test_space_plays_after_a_click_and_presses_after_tab(visit, guided):
    page = visit(guided, "#round=5")
    bit = page.get_by_role("button", name="Row 1, target", exact=True)
    bit.click()
    settled(page).keyboard.press("Space")
    assert (page.inner_text("#play"), bit.inner_text()) == ("Pause", "1")
    for key in ("Space", "Tab", "Shift+Tab", "Space"):
        settled(page).keyboard.press(key)
    assert (settled(page).inner_text("#play"), bit.inner_text()) == ("Play", "0")


def test_the_keys_work_after_a_value_is_typed(visit, guided):
    page = visit(guided, "#round=5&tick=8")
    field = page.get_by_label("p", exact=True)
    field.select_text()
    for key in ("1", "ArrowLeft", "2", "ArrowRight", "0"):  # the arrows still move the caret
        page.keyboard.press(key)
    assert (field.input_value(), page.input_value("#slider")) == ("210", "8")
    field.select_text()
    for key in ("1", "Enter", "ArrowLeft", "."):
        settled(page).keyboard.press(key)
    assert (page.input_value("#slider"), page.locator("body.blank").count()) == ("7", 1)
    page.keyboard.press("b")
    assert page.locator("body.blank").count() == 0
    page.get_by_label("q", exact=True).select_text()
    for key in ("3", "ArrowRight"):  # with no Enter
        page.keyboard.press(key)
    assert settled(page).input_value("#slider") == "8"
    assert "A hit gives +3 and a false alarm -1" in page.inner_text("#about")


def test_the_theme_has_a_key_and_is_remembered(visit, guided):
    script = "() => getComputedStyle(document.body).backgroundColor"
    page = visit(guided)
    light = page.evaluate(script)
    page.keyboard.press("t")
    dark = page.evaluate(script)
    page.reload()
    page.wait_for_selector("body[data-ready]")
    assert page.evaluate(script) == dark != light


def test_a_removal_is_in_view_and_its_chain_stays_when_clicked(visit, guided):
    page = visit(guided, "#round=5&tick=8")
    assert "poor → v is removed" in page.inner_text("#story")
    assert overflow(page, "#story", "Height") == 0
    page.get_by_role("cell", name="poor", exact=True).click()
    chain = page.locator("#about .step")
    lines = chain.all_inner_texts()
    chain.first.click()
    assert (page.input_value("#slider"), chain.all_inner_texts()) == ("5", lines)
    for name in ("fair", "poor"):  # chosen afresh, its future is hidden again
        page.get_by_role("cell", name=name, exact=True).click()
    assert chain.count() == 0
    page.set_viewport_size({"width": 900, "height": 500})
    page.keyboard.press("r")
    assert overflow(page, "#story", "Height") > 0
    last, story = (page.locator(x).last.bounding_box() for x in ("#narration li", "#story"))
    assert last["y"] + last["height"] <= story["y"] + story["height"]


def test_large_weights_keep_to_one_line(visit, serve):
    file = lesson_file("precision.json").replace('"weight": 4', '"weight": 88888')
    played = play(file.encode())
    page = visit(serve(page_html([played.run], live=played.text)))
    height = page.locator("#edges").bounding_box()["height"]
    page.click("#pin")
    assert settled(page).inner_text("#edges tbody tr").count("88888") == 2
    assert page.locator("#edges").bounding_box()["height"] == height < 100
    cut = "all => all.filter(e => e.scrollWidth > e.clientWidth).length"
    assert page.eval_on_selector_all("#edges td", cut) == 0


def test_a_teachers_text_stays_text(visit, serve, tmp_path):
    text = "</script><img src=x onerror=alert(1)> {{data}} [0, 1] [constructor]"
    quoted = json.dumps(text)
    (tmp_path / "late.json").write_text(lesson_file("late.json"))
    (tmp_path / "lesson.toml").write_text(
        f'format = "fgagents-lesson"\nversion = 1\ntitle = {quoted}\n'
        f'[[steps]]\ntitle = {quoted}\ngraph = "late.json"\ntext = {quoted}\n'
        f'[glossary]\n"<img>" = {quoted}'
    )
    with pytest.warns(FgagentsWarning, match="not in the glossary"):
        page = visit(serve(lesson_page(True, tmp_path)))
    for part in ("#title", "#text", "#glossary dd"):
        assert page.text_content(part) == text
    assert page.locator("img").count() == 0
    assert page.inner_text("#lesson").strip() == text  # with no empty Question or Try
