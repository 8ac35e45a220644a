"""What the plots draw, read back from their figures."""

from collections import Counter
from itertools import pairwise

import numpy as np
import pytest
from helpers import DATA, ROOT
from hypothesis import given, settings
from hypothesis import strategies as st
from PIL import Image
from strategies import rebuilt, timed_runs

import fgagents
from fgagents import Channel, Edge, FgagentsError, FiringGraph, Simulation, events, theory, view
from fgagents.history.lives import Lives
from fgagents.history.recording import watch
from fgagents.view.layout import layout

WORKED = fgagents.read_graph(DATA / "graph-v2.json")
CHANGES = [
    {"tick": 4, "cut": ["a", "v"]},
    {"tick": 5, "input": "c", "column": 2},
    {"tick": 5, "add": Edge("c", "v", 7, True, 2, 5)},
    {"tick": 6, "add": Edge("a", "v", 20, True)},
    {"tick": 8, "vertex": "v", "level": 2},
    {"tick": 9, "cut": ["b", "v"]},
]


def pair(delay=3):
    edges = [Edge("a", "v", 9, True, delay), Edge("b", "v", 9, True), Edge("v", "out")]
    return FiringGraph(["a", "b"], {"v": 1}, ["out"], edges)


def hits(graph, rows=12, run=Simulation, **more):
    """Every bit and every target is on."""
    return run(graph, np.ones((rows, 3), bool), np.ones((rows, 1), bool), max_feedbacks=99, **more)


@pytest.fixture
def worked(tmp_path):
    path = tmp_path / "run.jsonl"
    fgagents.drain(WORKED.graph, WORKED.rows, WORKED.targets, **WORKED.settings, trace=path)
    return fgagents.read_trace(path)


def texts(figure, panel=0):
    return [text.get_text().strip() for text in figure.axes[panel].texts if text.get_text()]


def marks(figure, gid):
    lines = (line for line in figure.axes[0].lines if line.get_gid() == gid)
    return sorted(tuple(point) for line in lines for point in line.get_xydata().tolist())


def lanes(figure):
    labels = figure.axes[0].get_yticklabels()
    return {label.get_position()[1]: label.get_text() for label in labels}


def arrows(figure, gid):
    """Each line of a kind, as (vertex, tick, vertex, tick). One that stops short ends at None."""
    names, found = lanes(figure), []
    for lines in (lines for lines in figure.axes[0].collections if lines.get_gid() == gid):
        for (sent, start), (lands, end) in lines.get_segments():
            whole = end in names and lands == int(lands)
            found.append((names[start], sent, *((names[end], lands) if whole else (None, None))))
    return Counter(found)


def walks(figure):
    return [path.tolist() for lines in figure.axes[0].collections for path in lines.get_segments()]


def test_layers_count_edges_and_make_room_for_changes():
    places = layout(Lives(pair(1000), hits(pair(), changes=CHANGES).run().changes))
    assert {name: place.layer for name, place in places.items()} == {
        **dict.fromkeys("abc", 0),
        "v": 1,
        "out": 2,
    }


def test_vertices_with_the_same_sources_are_apart():
    places = layout(Lives(fgagents.read_graph(ROOT / "fgagents" / "lesson" / "levels.json").graph))
    assert (places["either"].height, places["both"].height) == (0.25, 0.75)


def test_an_edge_may_be_turned_round():
    edges = [("a", "u"), ("a", "v"), ("u", "v"), ("v", "out")]
    graph = FiringGraph(["a"], {"u": 1, "v": 1}, ["out"], edges)
    turn = [{"tick": 1, "cut": ["u", "v"]}, {"tick": 2, "add": Edge("v", "u")}]
    figure = view.plot_graph(hits(graph, changes=turn, keep_reading=True).run())
    assert {"cut at 1", "added at 2"} <= set(texts(figure))


def test_a_graph_is_drawn_with_its_delays():
    figure = view.plot_graph(WORKED.graph)
    assert sorted(texts(figure)) == ["1", "1", "a", "b", "delay 3", "out", "v", "≥1", "≥1"]


def test_a_crowd_of_delays_is_labelled_once():
    graph = fgagents.single_graph(range(41), 3)
    graph = rebuilt(graph, [edge._replace(delay=2) for edge in graph.edges])
    assert {x for x in texts(view.plot_graph(graph)) if "delay" in x} == {
        "41 edges: delay 2",
        "delay 2",
    }


def test_a_simulation_is_drawn_as_it_stands():
    simulation = hits(pair())
    simulation.run(until=4)
    simulation.set_level("v", 2)
    simulation.cut_edge("v", "out")
    figure = view.plot_graph(simulation)
    assert figure.axes[0].get_title() == "Before tick 4: 0 of 2 drainable edges removed"
    assert {"≥2", "cut at 4", "\N{MULTIPLICATION SIGN}"} <= set(texts(figure))
    assert simulation.tick == 4


def test_changes_show_from_their_tick_on():
    run = watch(hits(pair(), changes=CHANGES))
    early, late = (set(texts(view.plot_graph(run, tick))) for tick in (4, 9))
    assert "delay 3, cut at 4" in early
    assert "c" not in early
    assert {"c", "delay 2, back 5, added at 5", "added at 6", "cut at 9", "2/2"} <= late
    pruning = view.plot_pruning(run)
    assert "c" not in texts(pruning, 0)
    assert texts(pruning, 1) == texts(view.plot_graph(hits(pair(), changes=CHANGES).run()))


def test_a_spike_moves_along_its_edge(worked):
    spots = [marks(view.plot_graph(worked, tick), "spike") for tick in range(3)]
    on_a = [x for spot in spots for x, y in spot if y < 0.5]
    assert on_a == pytest.approx([0.3, 0.5, 0.7])


def test_what_cannot_be_drawn_is_refused(worked):
    with pytest.raises(FgagentsError, match="leave tick out"):
        view.plot_graph(WORKED.graph, 3)
    with pytest.raises(FgagentsError, match="not a str"):
        view.plot_graph("run.jsonl")
    for row in (6, -1, 0.5):
        with pytest.raises(FgagentsError, match="there is no row"):
            view.plot_messages(worked, row)


def test_the_messages_of_the_worked_example(worked):
    figure = view.plot_messages(worked, 0)
    spikes = [("a", 0, "v", 3), ("b", 0, "v", 1), ("v", 1, "out", 2), ("v", 3, "out", 4)]
    assert arrows(figure, "spike") == Counter(spikes)
    assert set(arrows(figure, "feedback -")) == {("out", 4, "v", 5), ("v", 5, "b", 6)}
    assert set(arrows(figure, "feedback +")) == {("out", 6, "v", 7), ("v", 7, "a", 10)}
    waits = {("out", 2, "out", 4), ("out", 4, "out", 6)}
    assert set(arrows(figure, "waits for the target")) == waits
    assert {"row 0: off", "row 2: on", "+1\nrow 2"} <= set(texts(figure))


def test_a_row_is_answered_by_the_spikes_of_another(worked):
    figure = view.plot_messages(worked, 2)
    assert not arrows(figure, "spike")
    assert set(arrows(figure, "another row's spike")) == {("a", 0, "v", 3), ("v", 3, "out", 4)}
    assert marks(figure, "target known") == [(6, 4)]


def test_a_spike_is_lost_with_its_edge():
    figure = view.plot_messages(watch(hits(pair(), changes=CHANGES)), 2)
    assert [(x, lanes(figure)[y]) for x, y in marks(figure, "edge removed meanwhile")] == [(5, "v")]
    assert ("v", 5, "out", 6) not in arrows(figure, "spike")
    assert "cut a → v" in texts(figure)


def test_a_channel_drops_and_holds():
    class Unfair(Channel):
        max_hold = 2

        def carry(self, message, link, tick, rng):
            return None if link.source.name == "a" else 2 * (link.ends == ("b", "v"))

    run = watch(hits(pair(), 1, channel=Unfair()))
    figure = view.plot_messages(run, 0)
    spikes = {("a", 0, None, None), ("b", 0, "v", 3), ("v", 3, "out", 4)}
    assert set(arrows(figure, "spike")) == spikes
    assert set(arrows(figure, "feedback +")) == {("out", 4, "v", 5), ("v", 5, "b", 8)}
    assert len(marks(figure, "dropped")) == len(marks(view.plot_graph(run, 0), "dropped")) == 1
    assert marks(view.plot_raster(run), "dropped") == [(0, 0)]
    assert len(marks(view.plot_graph(run, 2), "spike")) == 1


def test_walks_start_when_added_and_end_when_cut():
    result = hits(pair(), run=fgagents.drain, changes=CHANGES, history=True)
    traced, kept = (view.plot_weights(x) for x in (watch(hits(pair(), changes=CHANGES)), result))
    cuts = [(4, 9), (9, result.edge("b", "v").weight)]
    for figure in (traced, kept):
        assert marks(figure, "added") == [(5, 7), (6, 20)]
        assert marks(figure, "cut") == cuts
    assert sorted(walk[0] for walk in walks(traced)) == [[0, 9], [0, 9], [5, 7], [6, 20]]
    assert walks(kept) == walks(traced)


def test_ticks_are_whole_numbers():
    run = watch(hits(pair(1), 1))
    for figure in (view.plot_weights(run), view.plot_raster(run), view.plot_messages(run, 0)):
        assert all(tick == int(tick) for tick in figure.axes[0].get_xticks())


def test_a_long_wait_is_shortened(tmp_path):
    run = watch(hits(pair(1_000_000), 2))
    raster = view.plot_raster(run)
    assert np.count_nonzero(raster.axes[0].images[0].get_array()) == 12
    for figure in (raster, view.plot_messages(run, 0)):
        assert np.ptp(figure.axes[0].get_xlim()) < 50
        assert "1000000" in [label.get_text() for label in figure.axes[0].get_xticklabels()]
    assert len(marks(view.plot_graph(run, 500_000), "spike")) == 2
    view.save_animation(run, tmp_path / "wait.gif", frames=3)
    with Image.open(tmp_path / "wait.gif") as image:
        assert image.n_frames == 3


def test_names_stay_text(tmp_path):
    name = r"$\bad{$"
    graph = FiringGraph(["a"], {name: 1}, ["out"], [("a", name), (name, "out", 5, True)])
    run = watch(hits(graph, 3, changes=[{"tick": 1, "vertex": name, "level": 1}]))
    for figure in (view.plot_graph(graph), view.plot_weights(run), view.plot_messages(run, 0)):
        view.save_figure(figure, tmp_path / "plot.svg")
        assert name in (tmp_path / "plot.svg").read_text("utf-8")


@settings(max_examples=25)
@given(timed_runs(), st.booleans())
def test_what_is_drawn_is_what_happened(case, lossy):
    graph, rows, targets, options = case
    channel = Channel(spike_loss=0.1, feedback_loss=0.1, hold=0.3, max_hold=2) if lossy else None
    run = watch(Simulation(graph, rows, targets, **options, channel=channel))
    result, places = run.state_at(), layout(Lives(graph, run.changes))
    gap = 1 / max(Counter(place.layer for place in places.values()).values())
    for one, other in pairwise(places.values()):
        assert one.layer < other.layer or other.height - one.height > gap - 1e-9

    paths = view.plot_graph(result).axes[0].collections[0].get_segments()
    added = [(c.source, c.target) for c in run.changes if isinstance(c, events.AddEdge)]
    assert len(paths) == len({*added, *(edge[:2] for edge in graph.edges)})
    ends = [walk[-1][1] for walk in walks(view.plot_weights(run))]
    assert sorted(ends) == sorted(edge.weight for edge in result.edges)
    raster = view.plot_raster(run)
    cells = np.argwhere(raster.axes[0].images[0].get_array())
    firings = {(event.vertex, event.tick) for event in run.events(kinds="fire")}
    assert {(list(places)[lane], tick) for lane, tick in cells} == firings

    if not result.rows_read:
        return
    row = result.rows_read // 2
    figure = view.plot_messages(run, row)
    lost = {(e.source, e.sent, e.target, e.tick) for e in run.events(kinds="lost")}
    reached, spikes = {(name, row) for name in graph.inputs}, Counter()
    every = [(e.source, e.tick, e.target, e.lands) for e in run.events(kinds="spike")]
    for spike in (spike for spike in every if spike[:2] in reached):
        spikes[spike] += 1
        reached |= set() if spike in lost else {spike[2:]}
    drawn = arrows(figure, "spike")
    assert {arrow: count for arrow, count in drawn.items() if arrow[2]} == spikes
    assert set(arrows(figure, "another row's spike")) <= set(every) - set(spikes)
    judged = {(e.vertex, e.tick) for e in run.events(kinds="judge") if e.row == row}
    for key, sign in (("feedback +", 1), ("feedback -", -1)):
        back = (e for e in run.events(kinds="feedback") if e.value * sign > 0)
        sent = {(e.target, e.tick, e.source, e.lands) for e in back}
        drawn = {arrow for arrow in arrows(figure, key) if arrow[2]}
        assert {arrow for arrow in sent if arrow[:2] in judged} <= drawn <= sent


@settings(max_examples=25)
@given(timed_runs())
def test_delays_leave_the_polynomials_alone(case):
    graph, rows, _, _ = case
    plain = rebuilt(graph, [Edge(*edge[:4]) for edge in graph.edges])
    for name in graph.depths:
        timed, untimed = (theory.vertex_polynomial(x, name)(rows) for x in (graph, plain))
        assert np.array_equal(timed, untimed)
