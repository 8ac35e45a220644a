"""Recurrent edges and unknown targets in sentences, pictures, the page and the playground."""

import json

import networkx as nx
import numpy as np
import pytest

import fgagents
from fgagents import Edge, FgagentsError, FiringGraph, Simulation, view
from fgagents.history.lives import Lives
from fgagents.history.recording import history_of, watch
from fgagents.play.runner import play
from fgagents.view.layout import free_layout
from fgagents.view.text.ending import ending_of
from fgagents.view.text.narration import follow_row

LOOP = Edge("hold", "hold", 3, True, recurrent=True)
EDGES = [LOOP, ("set", "hold", 3, True), Edge("reset", "hold", inhibits=True), ("hold", "out")]
LATCH = FiringGraph(["set", "reset"], {"hold": 1}, ["out"], EDGES)
ROWS, TARGETS = [[1, 0], [0, 0], [0, 0], [0, 1], [0, 0], [1, 0]], [1, 1, None, 0, 0, 1]


def latch(sets, resets=(), count=200, **options):
    rows = np.zeros((count, 2), bool)
    rows[list(sets), 0] = rows[list(resets), 1] = True
    return watch(Simulation(LATCH, rows, np.ones(count), max_feedbacks=999, **options))


@pytest.fixture
def file(tmp_path):
    fgagents.write_graph(tmp_path / "latch.json", LATCH, ROWS, TARGETS, max_feedbacks=9)
    return tmp_path / "latch.json"


def test_all_the_turns_of_a_loop_take_one_sentence():
    run, told = latch([12], [150]), "hold has kept itself firing since tick 12, when set fired."
    chain = [step.text for step in view.why_vertex(run, "out", 140).chain]
    assert (len(chain), chain[0], chain[3]) == (5, "set is on in row 12, so it fires.", told)
    assert told in view.narrate(run, 139)
    account = follow_row(run, 12)
    assert max(account) < 20
    assert "go on until tick 151." in " ".join(account[14])


def test_a_quiet_loop_is_traced_to_what_stopped_it():
    chain = view.why_vertex(latch([12], [150]), "hold", 190).chain
    assert (len(chain), chain[0].text) == (4, "reset is on in row 150, so it fires.")


def test_the_end_of_the_run_is_given_as_what_stops_a_loop():
    run = latch([0], count=6)
    assert "No spike sets out on hold -> hold" in view.narrate(run, 8)
    assert "Not sent, since the run is ending: hold." in view.why_vertex(run, "hold", 9).summary


def test_rows_do_not_gather_in_a_loop():
    ticks = history_of(latch(range(200))).activations.values()
    assert max(len(x.rows) for found in ticks for x in found.values()) == 2


def test_the_rule_of_a_loop_names_its_earlier_firing():
    rule = "out fires on (hold's own firing 1 tick earlier OR set) AND NOT reset."
    assert rule in " ".join(ending_of(latch([0], count=9)))
    cut = latch([0], count=9, changes=[{"tick": 3, "cut": ["set", "hold"]}])
    assert "it needs a loop that is active" in " ".join(ending_of(cut))


def test_an_unknown_target_is_never_shown_as_off(cli, file, visit, tmp_path):
    assert "out answers row 2, whose target is unknown" in cli("step", file).out
    assert ",?," in cli("events", file, "--kind", "row", "--format", "csv").out
    late = watch(Simulation(LATCH, ROWS, TARGETS, max_feedbacks=9, target_delay=3))
    assert "row 2: unknown" in [x.get_text() for x in view.plot_messages(late, 2).axes[0].texts]
    cli("replay", file, "-o", tmp_path / "run.html")
    page = visit(tmp_path / "run.html", "#tick=4")
    assert page.text_content("#rows .target td[data-key='2']") == "?"
    assert page.locator(".end-arrow").count() == 1


def test_a_network_without_layers_keeps_neighbours_near():
    network = nx.connected_watts_strogatz_graph(100, 4, 0.1, seed=0)
    graph = FiringGraph.from_networkx(network, inputs=[0])
    spots = {name: np.array(spot) for name, spot in free_layout(Lives(graph)).items()}
    assert len({tuple(spot) for spot in spots.values()}) == len(graph.depths)
    joined = [np.hypot(*spots[x.source] - spots[x.target]) for x in graph.edges]
    any_two = [np.hypot(*one - other) for one in spots.values() for other in spots.values()]
    assert np.median(joined) < np.median(any_two) / 3
    assert not free_layout(Lives(LATCH))


def test_the_playground_edits_loops_and_unknown_targets(file):
    def edited(text, **edit):
        return play(text.encode(), edit).text

    text, loop = file.read_text(), {"from": "hold", "to": "hold"}
    (*_, added) = json.loads(edited(text, op="set_edge", weight=5, tick=2, **loop))["changes"]
    assert added["add"]["recurrent"]
    without = edited(text, op="cut_edge", **loop)
    with pytest.raises(FgagentsError, match="Mark it as recurrent"):
        edited(without, op="add_edge", **loop)
    again = edited(without, op="add_edge", weight=3, recurrent=True, **loop)
    assert LOOP in play(again.encode()).run.graph.edges
    unknown = edited(text, op="flip_target", row=0, column=0, unknown=True)
    assert json.loads(unknown)["targets"][:3] == ["?", "1", "?"]
