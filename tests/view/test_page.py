"""The replay page in a real browser."""

import pytest
from browsing import assert_fits, shown
from helpers import ODD_NAMES, odd_rows, write_csv

import fgagents
from fgagents import Edge


def expected(run, tick):
    return [(edge.weight, edge.state) for edge in run.state_at(tick).edges]


@pytest.fixture
def replayed(cli, tmp_path):
    def make(graph_file):
        cli("drain", graph_file, "--trace", tmp_path / "run.jsonl")
        assert cli("replay", tmp_path / "run.jsonl", "-o", tmp_path / "run.html").status == 0
        return tmp_path / "run.html", fgagents.read_trace(tmp_path / "run.jsonl").round()

    return make


def test_stepping_both_ways_shows_the_engines_weights(visit, replayed, worked_example):
    path, run = replayed(worked_example)
    page = visit(path, "#tick=0")
    for tick in range(1, run.ticks):
        page.click("#next")
        assert shown(page) == expected(run, tick)
        assert f"tick={tick}" in page.url
    for tick in range(run.ticks - 2, -1, -1):
        page.keyboard.press("ArrowLeft") if tick % 2 else page.click("#back")
        assert shown(page) == expected(run, tick)


def test_phases_come_one_at_a_time(visit, replayed, worked_example):
    page = visit(replayed(worked_example)[0], "#tick=4")
    seen = []
    for _ in range(3):
        page.click("#next-phase")
        seen.append(shown(page)[1])
    assert seen == [(1, "alive"), (0, "alive"), (0, "removed")]


def test_a_click_on_an_edge_gives_its_story_and_each_step_jumps(visit, replayed, worked_example):
    page = visit(replayed(worked_example)[0], "#tick=0")
    page.locator(".tag").nth(1).click()
    assert "removed at tick 5" not in page.inner_text("body")
    assert page.locator("#marks i, .ending").count() == 0
    page.get_by_label("Show the future").check()
    assert "removed at tick 5" in page.inner_text("body")
    assert page.locator("#marks i").count() == 1
    page.locator(".step").first.click()
    assert "tick=2" in page.url
    page.locator(".step").last.click()
    assert shown(page)[1] == (0, "removed")


def test_play_reaches_later_ticks(visit, replayed, worked_example):
    page = visit(replayed(worked_example)[0], "#tick=0")
    page.click("#play")
    page.wait_for_function("() => document.querySelector('#slider').value >= 1")
    assert "Pause" in page.inner_text("#play")


def test_a_thousand_inputs_on_a_phone(visit, tmp_path):
    graph, trace = fgagents.single_graph(range(1000), 6), tmp_path / "run.jsonl"
    fgagents.drain(graph, fgagents.grids.SignalPlusNoise(), max_feedbacks=20, trace=trace)
    run = fgagents.read_trace(trace).round()
    fgagents.view.save_page(run, tmp_path / "run.html")
    page = visit(tmp_path / "run.html", "#tick=50")
    assert_fits(page)
    assert page.input_value("#view-kind") == "grid"
    page.select_option("#view-kind", "graph")
    assert 0 < page.locator("#graph .edge").count() < 30
    page.get_by_label("Search names").fill("bit 999")
    assert "bit 999" in page.text_content("#graph")
    assert page.locator("#edges tbody tr:visible").count() == 1
    page.set_viewport_size({"width": 380, "height": 700})
    assert shown(page) == expected(run, 50)
    assert page.evaluate("document.documentElement.scrollWidth") <= 380


def test_odd_names_are_text_in_every_round(visit, cli, tmp_path):
    table = write_csv(tmp_path / "odd.csv", odd_rows())
    cli("identify", table, "--target", "@target", "--out", tmp_path)
    page = visit(tmp_path / "replay.html")
    assert all(name in page.text_content("#sheet") for name in ODD_NAMES)
    assert page.locator("#sheet td b, #sheet script").count() == 0
    page.click("#sheet a")
    for at in range(page.locator("#round option").count()):
        page.select_option("#round", index=at)
        page.keyboard.press("End")
        assert "The ending" in page.text_content("#story")
        assert_fits(page)
    assert all(name in page.text_content("#graph") for name in ODD_NAMES)
    assert page.locator("#graph b, #round b, td b, .ending p b").count() == 0


def test_an_empty_run(visit, replayed, tmp_path):
    fgagents.write_graph(
        tmp_path / "empty.json", fgagents.single_graph([0], 2), [], [], max_feedbacks=1
    )
    assert shown(visit(replayed(tmp_path / "empty.json")[0])) == [(2, "alive")]


def test_results_show_inline_as_in_a_notebook(visit, worked_example, customers, tmp_path):
    file = fgagents.read_graph(worked_example)
    result = fgagents.drain(file.graph, file.rows, file.targets, **file.settings)
    for shows in (result, fgagents.identify(customers, "churn")):
        (tmp_path / "cell.html").write_text(f"<meta charset=utf-8>{shows._repr_html_()}", "utf-8")
        inner = visit(tmp_path / "cell.html", ready="iframe").frame_locator("iframe")
        if shows is not result:
            inner.locator("body[data-ready] #sheet a").first.click()
        inner.locator("body[data-ready] #next").click()
        assert inner.locator("#slider").input_value() == "1"
    inner.locator("#to-answer").click()
    inner.get_by_text("Rules for churn").wait_for()


def timed_page(tmp_path, delay, ticks=None, **options):
    edges = [Edge("a", "v", 9, True, delay), Edge("b", "v", 9, True), Edge("v", "out")]
    graph = fgagents.FiringGraph(["a", "b"], {"v": 1}, ["out"], edges)
    rows, trace = [[1, 1, 1]] + [[0, 1, 1]] * 9, tmp_path / "run.jsonl"
    fgagents.drain(graph, rows, [1] * 10, max_feedbacks=20, trace=trace, **options)
    run = fgagents.read_trace(trace).round()
    fgagents.view.save_page(run, tmp_path / "run.html", ticks=ticks)
    return tmp_path / "run.html", run


@pytest.mark.parametrize("first", [0, 2])
def test_a_message_is_drawn_for_as_long_as_it_travels(visit, tmp_path, first):
    channel = fgagents.Channel(spike_loss=0.1, hold=0.3, max_hold=2, seed=1)
    path, run = timed_page(tmp_path, 4, range(first, 99), target_delay=6, channel=channel)
    page = visit(path)
    assert "delay 4" in page.text_content("[data-edge='0']")
    assert "Paths to v take from 1 to 4 ticks" in page.inner_text("#about")
    messages = [(e.tick, e.lands) for e in run.events(kinds=["spike", "feedback"])]
    script = "all => all.map(({ dataset }) => [+dataset.sent, +dataset.lands])"
    for tick in range(first, run.ticks):
        drawn = set(map(tuple, page.eval_on_selector_all(".message", script)))
        assert drawn == {(sent, lands) for sent, lands in messages if sent <= tick < lands}
        assert shown(page) == expected(run, tick)
        page.keyboard.press("ArrowRight")


def test_changes_show_from_their_tick(visit, tmp_path):
    changes = [
        {"tick": 3, "cut": ["b", "v"]},
        {"tick": 5, "input": "c", "column": 2},
        {"tick": 5, "add": Edge("c", "v", 4, True, 2)},
        {"tick": 6, "vertex": "v", "level": 2},
    ]
    path, run = timed_page(tmp_path, 2, changes=changes)
    page, seen = visit(path), []
    for tick in range(8):
        edges = page.locator("[data-edge]:not(.absent)").count()
        vertices = page.locator(".vertex:not(.absent)").count()
        seen.append((edges, vertices, "/2" in page.text_content("#graph")))
        assert [edge for edge in shown(page) if edge[1] != "absent"] == expected(run, tick)
        page.keyboard.press("ArrowRight")
    assert seen[2] == (3, 4, False)
    assert seen[4:] == [(2, 4, False), (3, 5, False), (3, 5, True), (3, 5, True)]


def test_a_step_crosses_a_long_wait(visit, tmp_path):
    page = visit(timed_page(tmp_path, 1_000_000)[0], "#tick=500000")
    assert page.locator(".message").count() == 1
    page.click("#next")
    assert "tick=1000000" in page.url
