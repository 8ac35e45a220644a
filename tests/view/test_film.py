"""The film of a growing run: its story, its page and its animation."""

import html
import re

import numpy as np
import pytest
from PIL import Image

import fgagents
from fgagents import view
from fgagents.cli.grow_grids import built_in
from fgagents.history.recording import watch
from fgagents.view.film.script import film_of


def grown_from(grid, rows, seed, targets=None):
    example = built_in(grid, rows, seed)
    data = example.data
    return fgagents.grow(
        data.rows, data.targets[:, :targets], seed=seed, lags=example.lags, names=data.names
    )


@pytest.fixture(scope="module")
def grown():
    return grown_from("alarms", 700, 0)


def conditions_at(film, step):
    shown = (shape for shape, first, stop in film.shapes if first <= step < stop)
    return sorted(x.text for x in shown if x.kind == "box" and x.text)


@pytest.mark.parametrize("shape", [None, (2, 5)])
def test_the_film_goes_from_nothing_to_the_final_rules_in_half_a_minute(grown, shape):
    film = film_of(grown, shape)
    final = sorted(str(c) for own in grown.rules for rule in own for c in rule.conditions)
    assert conditions_at(film, 0) == []
    assert conditions_at(film, len(film.steps) - 1) == final
    assert 25 < sum(frame.seconds for frame in film.frames) < 36
    places = [frame[:2] for frame in film.frames]
    assert places == sorted(places)
    told = " ".join(step.sentence for step in film.steps)
    for words in ("a delayed sign", "an absence", "at level 3", "changes over", "goes back"):
        assert words in told


def test_the_animation_lasts_as_long_as_the_film(grown, tmp_path):
    view.save_animation(grown, tmp_path / "film.gif", size=(440, 324), fps=1)
    with Image.open(tmp_path / "film.gif") as gif:
        assert gif.size == (440, 324)
        assert gif.n_frames >= len(film_of(grown).steps)
        seconds = sum(gif.seek(at) or gif.info["duration"] for at in range(gif.n_frames)) / 1000
    assert seconds == pytest.approx(sum(x.seconds for x in film_of(grown).frames), abs=5)


def test_options_for_a_trace_are_refused(grown, tmp_path):
    with pytest.raises(fgagents.FgagentsError, match="for a trace"):
        view.save_animation(grown, tmp_path / "film.gif", frames=5)
    with pytest.raises(fgagents.FgagentsError, match="leave ticks out"):
        view.save_page(grown, tmp_path / "page.html", ticks=range(5))


@pytest.mark.parametrize("rows", [0, 1, 30])
def test_a_run_with_no_rule_shows_in_a_notebook(rows):
    shown = fgagents.grow(np.ones((rows, 3), bool), np.arange(rows) % 2 == 0)._repr_html_()
    assert "left with 0 rules" in html.unescape(shown)


def test_the_page_opens_on_the_film_which_plays_and_seeks(grown, visit, tmp_path):
    view.save_page(grown, path := tmp_path / "page.html")
    page, steps = visit(path, ready="#film[data-ready]"), film_of(grown).steps
    assert page.inner_text("#film-sentence") == steps[0].sentence
    assert len(re.findall(rb"/Type /Page\b", page.pdf(format="Letter"))) == 1
    page.clock.install()
    page.click("#film-play")
    page.clock.run_for(36_000)
    assert page.inner_text("#film-sentence") == steps[-1].sentence
    assert page.inner_text("#film-play") == "Play"
    page.keyboard.press("ArrowLeft")
    assert page.inner_text("#film-sentence") == steps[-2].sentence
    page.click("#film-chart")
    assert re.fullmatch(r"Row 3\d\d of 700", page.inner_text("#film-row"))
    page.click("#film-picture a >> nth=-1")
    page.wait_for_selector("#trial")


def test_links_work_in_a_notebooks_frame(grown, visit, tmp_path):
    (path := tmp_path / "cell.html").write_text(grown._repr_html_(), "utf-8")
    frame = visit(path, ready="iframe").frame_locator("iframe")
    frame.locator("#film[data-ready]").wait_for()
    frame.locator("#dropped a").first.click()
    frame.locator("#film-sentence", has_text="changes over").wait_for()
    frame.locator("#sheet a[href^='#trial']").first.click()
    frame.locator("#trial").wait_for()


@pytest.mark.parametrize(
    "given", [("alarms", 600, 0), ("alarms", 500, 1), ("ands", 1200, 1), ("bars", 700, 2, 2)]
)
def test_every_link_leads_to_the_reason_that_why_gives(given, visit, tmp_path):
    grown = grown_from(*given)
    file = grown.run_file()
    run = watch(fgagents.Simulation(file.graph, file.rows, file.targets, **file.settings))
    view.save_page(grown, path := tmp_path / "page.html")
    page = visit(path)
    page.wait_for_selector("#film[data-ready]")

    def why(rule):
        return " ".join(view.why_vertex(run, rule).summary)

    dropped = [step for step in grown.milestones if step.kind == "dropped"]
    for item, step in zip(page.locator("#dropped li").all(), dropped, strict=True):
        assert item.inner_text().startswith(f"Tick {step.tick:,} {step.rule.name} ")
        assert step.reason in item.inner_text()
        item.locator("a").click()
        page.wait_for_url("**#film")
        assert page.inner_text("#film-row").startswith(f"Row {step.tick:,} of")
        assert page.inner_text("#film-reason") == step.reason
        edge = view.why_edge(run, step.rule.name, grown.outputs[step.target], step.tick - 1)
        assert step.reason in str(edge)

    replays, rules = 0, [rule for own in grown.rules for rule in own]
    for body, rule in zip(page.locator("#sheet .rules tbody").all(), rules, strict=True):
        reasons = body.locator(".soft").all_text_contents()
        for line, condition, reason in zip(
            body.locator("tr:has(.links)").all(), rule.conditions, reasons, strict=True
        ):
            source = str(condition) if condition.needs_vertex() else grown.names[condition.bit]
            assert reason in str(view.why_edge(run, source, rule.name))
            if not line.locator("a").count():
                assert "took it from" in reason
                continue
            trial = line.locator("a").inner_text()
            line.locator("a").click()
            page.locator("#trial-reason", has_text=reason).wait_for()
            title = page.inner_text("#trial-title")
            assert title.lower().startswith(f"{trial},")
            assert str(condition) in title
            if page.is_visible("#trial-ticks"):
                replays += 1
                page.click("#trial-ticks")
                page.wait_for_selector("#sheet", state="hidden")
                tick = int(re.search(r"row ([\d,]+)", title)[1].replace(",", "")) - 1
                assert page.inner_text("#position").startswith(f"Tick {tick} of")
                assert page.inner_text("#subject option:checked").endswith(f"→ {trial} v")
                page.keyboard.press("End")
                if "The excerpt ends" not in page.text_content("#story"):
                    assert f"after {given[1]:,} rows" in page.text_content("#story")
                page.click("#to-answer")
    assert replays

    for step in film_of(grown).steps[1:-1]:
        number = re.search(r"[Rr]ule \d+", step.sentence)
        if number and step.kind not in ("drafted condition", "changeover"):
            assert step.reason in why(number[0].lower())
    page.click("text=Watch the grown graph run")
    page.wait_for_selector("#sheet", state="hidden")
    assert page.inner_text("#round option:checked").endswith("The grown graph")
