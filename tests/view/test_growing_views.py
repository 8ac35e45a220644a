"""Every view of a run with inhibition, windows, rewards, and vertices that come and go."""

import csv
import io
import json

import numpy as np
import pytest
from helpers import DATA
from hypothesis import given, settings
from hypothesis import strategies as st
from strategies import growing_runs

import fgagents
from fgagents import Channel, Edge, FiringGraph, Simulation, TraceWriter, view
from fgagents.files.trace.listing import listed
from fgagents.files.trace.perfetto import perfetto_lines
from fgagents.history.recording import lives_of, watch
from fgagents.view.layout import layout
from fgagents.view.notebook import html_of
from fgagents.view.text.ending import ending_of
from fgagents.view.text.narration import follow_row
from fgagents.view.text.transcript import transcript
from fgagents.view.web.page import page_html

SAMPLE = DATA / "trace-v3.jsonl"
CHANNELS = st.sampled_from([None, Channel(spike_loss=0.1, feedback_loss=0.1, hold=0.4, max_hold=3)])


@pytest.fixture(scope="module")
def run():
    return fgagents.read_trace(SAMPLE).round()


def watched(graph, rows, changes=(), **options):
    options = {"max_feedbacks": 99, "keep_reading": True, "changes": changes} | options
    return watch(Simulation(graph, rows, np.zeros(len(rows), bool), **options))


def trials(count, bits=5):
    """One trial after another, each of which lasts two ticks."""
    changes = []
    for at in range(count):
        changes.append({"tick": 2 * at, "add_vertex": f"t{at}", "level": 1})
        for bit in range(bits):
            edge = Edge(bit, f"t{at}", 3, True)
            changes.append({"tick": 2 * at, "add": edge, "reason": f"on in row {at}"})
        changes.append({"tick": 2 * at + 2, "remove": f"t{at}"})
    return watched(FiringGraph(range(bits)), np.ones((2 * count + 1, bits), bool), changes)


@settings(max_examples=60)
@given(growing_runs(), CHANNELS)
def test_any_growing_run_is_told_alike_live_and_from_its_trace(tmp_path_factory, case, channel):
    options, path = case[3] | {"channel": channel}, tmp_path_factory.getbasetemp() / "grown.jsonl"
    live = watch(Simulation(*case[:3], **options))
    for level in ("weights", "full"):
        with TraceWriter(path, level=level) as writer:
            fgagents.drain(*case[:3], trace=writer, **options)
        read = fgagents.read_trace(path).round()
        told, page = list(transcript(read)), page_html([read])
    assert (told, page) == (list(transcript(live)), page_html([live]))
    counts = {(e.vertex, e.tick): e for e in read.events(kinds=["fire", "inhibit"])}
    for vertex in lives_of(read).vertices:
        assert view.why_vertex(read, vertex).summary
        for tick in range(0, read.ticks, 3):
            why, kind = view.why_vertex(read, vertex, tick), counts.get((vertex, tick))
            assert (" fired " in why.summary[0]) == (kind is not None and kind.kind == "fire")
            assert ("Stopped by" in str(why)) == (kind is not None and kind.kind == "inhibit")
            assert not kind or any(" is on in row" in step.text for step in why.chain)
    entries = json.loads("".join(perfetto_lines([(read, listed(read))])))["traceEvents"]
    messages = list(read.events(kinds=["spike", "feedback"]))
    assert sum(entry["ph"] == "s" for entry in entries) == len(messages)


@settings(max_examples=6)
@given(growing_runs(), CHANNELS)
def test_any_growing_run_is_drawn_with_the_vertices_that_are_there(tmp_path_factory, case, channel):
    simulation = Simulation(*case[:3], **case[3], channel=channel)
    run = watch(simulation)
    for figure in (view.plot_graph(run), view.plot_graph(simulation)):
        drawn = {text.get_text() for text in figure.axes[0].texts}
        assert drawn & lives_of(run).vertices.keys() == set(simulation.network)
    figures = [view.plot_pruning(run), view.plot_weights(run), view.plot_raster(run)]
    figures += [view.plot_messages(run, row) for row in range(0, run.state_at().rows_read, 17)]
    for figure in figures:
        figure.draw_without_rendering()
    view.save_animation(run, tmp_path_factory.getbasetemp() / "grown.gif", frames=2)
    assert "cannot be replayed" not in html_of(simulation.result())


@pytest.mark.parametrize("inputs", ["", "ab"])
def test_a_graph_that_stays_empty(visit, tmp_path, inputs):
    run = watched(FiringGraph(inputs), np.ones((3, 2), bool))
    assert "No rule is left: the graph has no output." in ending_of(run)
    plots = view.plot_graph, view.plot_pruning, view.plot_weights, view.plot_raster
    for figure in (*(plot(run) for plot in plots), view.plot_messages(run, 1)):
        figure.draw_without_rendering()
    assert json.loads("".join(perfetto_lines([(run, listed(run))])))
    view.save_page(run, tmp_path / "run.html")
    page = visit(tmp_path / "run.html", "#tick=1")
    page.select_option("#chart-kind", "firings")
    assert page.locator(".vertex").count() == len(inputs)


def test_why_credits_a_windows_earlier_spikes_and_names_what_stopped_a_vertex(run):
    assert view.why_vertex(run, "v", 3).summary[:3] == [
        "v fired at tick 3.",
        "Spikes came from b.",
        "Earlier spikes in its window of 3 ticks came from a (landed at tick 1).",
    ]
    stopped = view.why_vertex(run, "v", 8)
    assert stopped.summary[1] == "Stopped by c."
    assert stopped.chain[0].text == "c is on in row 6, so it fires."
    assert stopped.chain[1].text.endswith("but is stopped by c (sent at tick 6).")
    assert "a -> v: weight 9 + 3 = 12 (feedback 1)." in follow_row(run, 0)[5]


def test_why_gives_the_reasons_of_changes(cli, run):
    assert "Reason for cutting it: c is <b>noise</b>." in view.why_edge(run, "c", "v").summary
    assert view.why_edge(run, "a", "rule 1").summary[1:3] == [
        "Reason for adding it: a stood out.",
        "It went when [rule 1] was removed. Reason: it misled.",
    ]
    lines = cli("why", SAMPLE, "--vertex", "rule 1").out.splitlines()
    assert lines[0].endswith("a window of 2 ticks. Reason: a was on in row 0.")
    assert lines[2].endswith("Reason for adding it: a stood out.")
    assert lines[-1] == "Tick 12: [rule 1] is removed, with its edges. Reason: it misled."
    assert "it was not in the graph" in view.why_vertex(run, "rule 1", 12).summary[0]


def test_why_says_how_a_grown_rule_got_its_bits_and_why_it_was_dropped(tmp_path):
    rows = np.random.default_rng(0).random((1000, 8)) < 0.4
    targets = np.r_[rows[:400, :2].all(axis=1), rows[400:, 5:7].all(axis=1)]
    fgagents.grow(rows, targets, trace=tmp_path / "run.jsonl")
    run = fgagents.read_trace(tmp_path / "run.jsonl").round()
    removals = (e for e in run.events(kinds="remove_vertex") if e.vertex.startswith("rule"))
    removal = next(removals)
    life = str(view.why_vertex(run, removal.vertex))
    added = [e for e in run.events(kinds="add_edge") if e.target == removal.vertex]
    assert added
    for change in (removal, *added):
        assert change.reason
        assert change.reason in life
    assert added[0].reason in str(view.why_edge(run, added[0].source, removal.vertex))


def test_an_edge_that_feedback_removed_is_not_cut_with_its_vertex():
    graph = FiringGraph("a", {"v": 1}, ["out"], [("a", "v"), ("v", "out", 1, True)])
    run = watched(graph, np.ones((6, 1), bool), [{"tick": 5, "remove": "v"}])
    why = view.why_vertex(run, "v")
    assert (why.hurt, why.chain[-1].text) == ([0], "v -> out is removed: its weight is 0.")
    assert run.state_at().edge("v", "out").tick == 2


def test_what_is_never_judged_or_delivered_is_told(run):
    dropped = "The feedback from [out 1] (sent at tick 11) is dropped: [rule 1] has been removed."
    assert dropped in follow_row(run, 9)[12]
    assert "Sampling for target 1 chooses row 5, and takes a." in follow_row(run, 5)[6]
    late = [{"tick": 1, "add_output": "o", "target": 0, "latency": 3}]
    late.append({"tick": 1, "add": Edge("v", "o")})
    early = watched(FiringGraph("a", {"v": 1}, [], [("a", "v")]), np.ones((4, 1), bool), late)
    assert "o answers a row from before it was added" in view.narrate(early, 3)


@pytest.mark.parametrize(
    ("level", "window", "rule"),
    [
        (2, 1, "a AND b AND NOT c"),
        (1, 1, "(a OR b) AND NOT c"),
        (2, 3, "((a AND b) within 3 ticks) AND NOT (c within 3 ticks)"),
        (1, 3, "(a OR b) AND NOT (c within 3 ticks)"),
    ],
)
def test_a_rule_has_its_inhibitors_and_its_window(level, window, rule):
    edges = [("a", "v"), ("b", "v"), Edge("c", "v", inhibits=True), ("v", "out")]
    run = watched(FiringGraph("abc", {"v": level}, ["out"], edges, {"v": window}), [[0, 0, 0]])
    assert f"The rule that is left: out fires on {rule}." in ending_of(run)


def test_the_bar_is_that_of_the_edges_output(run):
    assert any("p/(p+q) = 2/5" in sentence for sentence in ending_of(run))


def test_like_changes_share_a_sentence_and_vertices_take_turns_in_a_place():
    run = trials(50, bits=30)
    assert (
        "30 edges into t1, from bit 0, bit 1, bit 2 and 27 more, are added: drainable, at weight "
        "3, with delay 1. Reason: on in row 1."
    ) in view.narrate(run, 2)
    assert len({place for place in layout(lives_of(run)).values() if place.layer}) == 1
    assert len(view.why_vertex(run, "t7").summary) == 4


def test_a_far_heavier_edge_does_not_flatten_the_weights():
    edges = [("a", "v", 3, True), ("b", "v", 4, True), ("c", "v", 10**15, True), ("v", "out")]
    run = watched(FiringGraph("abc", {"v": 1}, ["out"], edges), np.ones((3, 3), bool))
    assert view.plot_weights(run).axes[0].get_ylim()[1] < 9


def test_events_have_every_new_field(cli):
    records = list(csv.DictReader(io.StringIO(cli("events", SAMPLE, "--format", "csv").out)))
    last = {record["kind"]: record for record in records}
    assert (last["inhibit"]["by"], last["add_vertex"]["window"]) == ("c", "2")
    assert (last["sample"]["tick"], last["add_output"]["latency"]) == ("6", "2")
    kinds = {json.loads(x)["kind"] for x in cli("events", SAMPLE, "--vertex", "c").out.splitlines()}
    assert "inhibit" in kinds


def test_the_page_draws_what_is_there_and_keeps_a_reason_as_text(visit, run, tmp_path):
    view.save_page(run, tmp_path / "run.html")
    page = visit(tmp_path / "run.html", "#tick=0")
    seen = {}
    for tick in range(14):
        parts = (".vertex", ".edge.inhibits", ".vertex.stopped", "circle.window")
        seen[tick] = [page.locator(part).count() for part in parts]
        told = page.inner_text("#narration")
        page.keyboard.press("ArrowRight")
    assert [seen[3], seen[8], seen[12]] == [[5, 1, 0, 1], [7, 2, 1, 2], [6, 1, 0, 1]]
    assert "c is <b>noise</b>" in told
    page.select_option("#subject", label="rule 1")
    assert "Reason: it misled." in page.inner_text("#about")
