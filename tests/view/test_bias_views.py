"""How a bias, and the absences that it lets a vertex fire on, are told and drawn."""

import numpy as np
import pytest
from browsing import cells_of
from helpers import DATA

import fgagents
from fgagents import Edge, FiringGraph, Simulation, view
from fgagents.history.recording import lives_of, watch
from fgagents.view import grid_data
from fgagents.view.text.formula import Formula


@pytest.fixture(scope="module")
def run():
    return fgagents.read_trace(DATA / "trace-v4.jsonl").round()


def test_a_tick_tells_the_bias_apart_from_the_bits(run):
    assert "no bit is on, so only the bias (always) fires." in view.narrate(run, 0)
    assert "a and b fire, and so does the bias (always)." in view.narrate(run, 1)
    assert "(sent at tick 0), and no inhibiting spike from b: 1 >= level 1" in view.narrate(run, 1)
    assert "always and [not b] (sent at tick 1), but is stopped by b" in view.narrate(run, 2)


def test_a_firing_on_an_absence_is_followed_back_to_the_bit_that_is_off(run):
    why = view.why_vertex(run, "not b", 1)
    assert "No inhibiting spike came from b." in why.summary
    assert [step.text for step in why.chain[:2]] == [
        "always is the bias: it is on in row 0, as in every row, so it fires.",
        "b is off in row 0, so it stays quiet.",
    ]
    assert "b is off in row 5" in str(view.why_edge(run, "always", "not b"))
    assert view.why_vertex(run, "not b", 2).chain[0].text == "b is on in row 1, so it fires."


@pytest.mark.parametrize(
    ("bits", "vetoes", "level", "window", "rule"),
    [
        ("", "c", 1, 1, "NOT c"),
        ("a", "", 1, 1, "every row"),
        ("a", "c", 2, 1, "a AND NOT c"),
        ("ab", "", 2, 1, "a OR b"),
        ("ab", "", 3, 1, "a AND b"),
        ("abc", "", 3, 1, "at least 2 of (a, b, c)"),
        ("b", "", 2, 3, "b within 3 ticks"),
    ],
)
def test_a_rule_leaves_the_bias_out(bits, vetoes, level, window, rule):
    edges = [("always", "v"), *((bit, "v") for bit in bits), ("v", "out")]
    edges += [Edge(bit, "v", inhibits=True) for bit in vetoes]
    graph = FiringGraph("abc", {"v": level}, ["out"], edges, {"v": window}, bias="always")
    run = watch(Simulation(graph, [[1, 1, 0]], [1], max_feedbacks=1, keep_reading=True))
    assert Formula(run).rule("out") == rule


def test_it_has_no_cell_in_a_grid(visit, tmp_path):
    edges = [("always", "v", 9, True), (5, "v", 2, True), ("v", "out")]
    graph = FiringGraph(range(16), {"v": 1}, ["out"], edges, bias="always")
    run = watch(Simulation(graph, np.eye(16, dtype=bool)[2:], [1] * 14, max_feedbacks=99))
    lives = lives_of(run)
    assert list(grid_data.cells_of(lives, lives.edges_at(0), "v")) == [5]
    view.save_page(run, tmp_path / "run.html", shape=(4, 4))
    page = visit(tmp_path / "run.html")
    assert (cells_of(page, ".cell.alive", 4), cells_of(page, "path.bit-on", 4)) == ({5}, {2})
