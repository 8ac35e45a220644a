"""Reasons, titles, names and marks say what happened, in pages and in plots."""

import numpy as np
import pytest

import fgagents
from fgagents import Edge, FiringGraph, view
from fgagents.history.recording import watch
from fgagents.view.text.words import clipped

LAGS = "1 step", "7 steps", "17 steps"
RIVALS = [f"sound > {x} ({lag} earlier)" for x in (0.15, 0.3) for lag in LAGS]
RIVALS += ["event == error 12 (in the last 2 h)", "event == error 31 (in the last 2 h)"]


def texts(figure):
    figure.draw_without_rendering()
    return [x.get_text() for x in figure.findobj(lambda x: hasattr(x, "get_text"))]


@pytest.fixture
def shown(visit, tmp_path):
    def show(run, fragment=""):
        view.save_page(run, tmp_path / "run.html")
        return visit(tmp_path / "run.html", fragment)

    return show


def test_changes_in_one_tick_keep_their_own_reasons_and_cuts_are_not_drained():
    graph = fgagents.single_graph(range(6), weight=1, names=list("abcdef"))
    rows = [[1, 0, 0, 0, 0, 0]] * 9
    changes = [{"tick": 7, "cut": [x, "v"], "reason": f"Not {x}."} for x in "bcde"]
    run = watch(fgagents.Simulation(graph, rows, [0] * 9, max_feedbacks=9, changes=changes))
    assert all(f"{x} -> v is cut. Reason: Not {x}." in view.narrate(run, 7) for x in "bcde")
    for subject in (run, run.state_at()):
        title = view.plot_graph(subject).axes[0].get_title()
        assert title.endswith("1 of 6 drainable edges drained, and 4 cut")


def test_shortened_names_differ(shown):
    assert clipped("door (in the last 17 steps)", 16) == "door (i… steps)"
    graph = fgagents.single_graph(range(len(RIVALS)), weight=9, names=RIVALS)
    page = shown(watch(fgagents.Simulation(graph, np.eye(8), [1] * 8, max_feedbacks=9)))
    for most in range(11, 32):
        short = [clipped(name, most, RIVALS) for name in RIVALS]
        assert len(set(short)) == len(RIVALS)
        assert max(map(len, short)) <= most
        script = "([names, most]) => names.map(name => clip(name, most, names))"
        assert all(len(x) <= most for x in page.evaluate(script, [RIVALS, most]))
        assert len(set(page.evaluate(script, [RIVALS, most]))) == len(RIVALS)
    assert len(set(page.locator("#rows th[title]").all_inner_texts())) == len(RIVALS) + 1


def test_a_shared_delay_is_written_once_and_a_lag_as_a_lag(shown):
    edges = [Edge(x, "v", 5, drainable=True, delay=2, feedback_delay=1) for x in "abcdefg"]
    edges += [Edge("h", "v", 5, drainable=True, delay=5), Edge("v", "out")]
    graph = FiringGraph({x: at for at, x in enumerate("abcdefgh")}, {"v": 1}, ["out"], edges)
    settings = {"max_feedbacks": 9, "latencies": {"out": 3}}
    run = watch(fgagents.Simulation(graph, np.eye(8), [1] * 8, **settings))
    labels = shown(run).locator("text.delay").all_text_contents()
    assert sorted(labels) == ["3 rows earlier", "7 edges in: delay 2, back 1"]
    drawn = " ".join(texts(view.plot_graph(run)))
    assert (drawn.count("back 1"), drawn.count("3 rows earlier")) == (1, 1)


def test_a_dropped_message_is_marked_on_its_edge_and_on_the_slider(shown):
    graph, channel = fgagents.single_graph([0, 1], weight=5), fgagents.Channel(spike_loss=1)
    rows = [[0, 0], [0, 1], [0, 0], [1, 0]]
    run = watch(fgagents.Simulation(graph, rows, [1] * 4, max_feedbacks=9, channel=channel))
    page = shown(run, "#tick=1")
    assert page.is_visible("#dropped-key")
    for edges, marks in ((["1"], 1), ([], 1), (["0"], 2)):
        assert [x.get_attribute("data-on") for x in page.locator(".dropped").all()] == edges
        assert page.locator("#marks b").count() == marks
        page.click("#next")
