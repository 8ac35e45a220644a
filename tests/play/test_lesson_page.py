"""The lesson's goals, loop and film as a student sees them, in a real browser."""

import pytest
from browsing import assert_fits, shown
from helpers import serving

from fgagents.play.lesson import lesson_page
from fgagents.play.server import Playground


@pytest.fixture(scope="module")
def guided():
    with serving(Playground(lesson_page(live=True))) as server:
        yield server.address


def enter(page, label, value):
    page.get_by_label(label, exact=True).fill(str(value))
    page.keyboard.press("Enter")


def test_a_goal_follows_the_edits_and_a_handed_in_link_shows_it(visit, browser, guided):
    page = visit(guided, "#round=4")
    page.get_by_text("Not met yet.").wait_for()
    enter(page, "p", 2)
    page.get_by_text("Not met: b → v ends removed.").wait_for()
    enter(page, "q", 4)
    page.get_by_text("Goal met.").wait_for()
    page.get_by_role("button", name="Row 5, target", exact=True).click()
    page.get_by_text("Not met: targets may not be changed.").wait_for()
    page.get_by_role("button", name="Undo").click()
    page.get_by_text("Goal met.").wait_for()
    assert_fits(page)
    page.context.grant_permissions(["clipboard-read", "clipboard-write"])
    page.get_by_role("button", name="Copy link").click()
    page.get_by_text("Link copied").wait_for()
    fragment = page.evaluate("navigator.clipboard.readText()").partition("#")[2]
    page.get_by_role("button", name="Next step or round").click()
    page.get_by_text("Goal met.").wait_for(state="hidden")
    with browser.new_page() as teacher:  # who shares no storage with the student
        teacher.goto(f"{guided}#{fragment}")
        teacher.get_by_text("Goal met.").wait_for()
        assert teacher.get_by_label("q", exact=True).input_value() == "4"


def test_the_loop_is_drained_once_nothing_resets_it(visit, guided):
    page = visit(guided, "#round=14&tick=99")
    assert shown(page) == [(3, "alive"), (4, "alive")]
    page.get_by_role("button", name="Row 3, reset", exact=True).click()
    page.get_by_text("Goal met.").wait_for()
    assert shown(page)[1] == (0, "removed")


def test_the_film_grows_the_rule_also_offline(visit, tmp_path):
    (tmp_path / "lesson.html").write_text(lesson_page(live=False), "utf-8")
    page = visit(tmp_path / "lesson.html", "#round=15")
    assert page.get_by_text("Goal", exact=True).is_hidden()
    page.get_by_role("button", name="Watch the film").click()
    film = page.frame_locator("dialog iframe")
    film.get_by_text("Row 0 of 400").wait_for()
    film.get_by_role("button", name="The next step").click()
    film.get_by_text("Row 0 of 400").wait_for(state="hidden")
    rules = film.locator("#sheet").inner_text()
    assert "door (2 rows earlier)" in rules
    assert "NOT badge" in rules
    film.get_by_role("link", name="trial").last.click()
    film.get_by_role("link", name="Back to the film").wait_for()
    page.get_by_role("button", name="Close the film").click()
    page.locator("iframe").wait_for(state="detached")
    assert_fits(page)
