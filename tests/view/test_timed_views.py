"""Narration, causes and exports of runs with delays, late targets, changes, agents and channels."""

import json
import re
from itertools import pairwise

import numpy as np
import pytest
from helpers import read_csv
from hypothesis import given, settings
from hypothesis import strategies as st
from strategies import looping, timed_runs

import fgagents
from fgagents import Channel, Edge, FiringGraph, Simulation, TraceWriter, view
from fgagents.files.trace.listing import listed
from fgagents.files.trace.perfetto import perfetto_lines
from fgagents.history.recording import lives_of, watch
from fgagents.view.text.transcript import transcript
from fgagents.view.text.why import Explainer
from fgagents.view.web.page import page_html

ROWS = np.array([[1, 1], [0, 0], [0, 0], [1, 0], [0, 0], [0, 0]], bool)
TARGETS = np.array([0, 0, 1, 0, 0, 1], bool)
LATE = {"latencies": {"out": 2}, "target_delay": 4, "max_feedbacks": 2}


def lagged(delay=3, **back):
    edges = [Edge("a", "v", 1, True, delay), Edge("b", "v", 1, True), Edge("v", "out", **back)]
    return FiringGraph(["a", "b"], {"v": 1}, ["out"], edges)


@pytest.fixture
def traced(tmp_path):
    def make(graph, rows=ROWS, targets=TARGETS, **options):
        fgagents.drain(graph, rows, targets, trace=tmp_path / "run.jsonl", **LATE | options)
        return tmp_path / "run.jsonl"

    return make


class Doubling(fgagents.CoreAgent):
    def should_fire(self, tick, spikes):
        return tick % 3 != 2

    def weight_change(self, link, value):
        return 2 * value


def assert_agrees(run, chain):
    """Each step says something that was recorded at its tick. Returns the rows that it judges."""
    assert chain == sorted(chain, key=lambda step: step[:2])
    rows = []
    for tick, _, text in chain:
        records = list(listed(run, [tick]))

        def has(kind, records=records, **fields):
            return any(r["kind"] == kind and fields.items() <= r.items() for r in records)

        if said := re.match(r"(\w+) gets (?:\d+ spikes on )?(\d+) (?:spike|edge)", text):
            kind = "fire" if "fires" in text else "inhibit" if "stopped by" in text else "rest"
            woken = said[2] != "0" or kind == "inhibit"
            assert has(kind, vertex=said[1], count=int(said[2])) == woken
            for source, sent in re.findall(r"(\w+) \(sent at tick (\d+)", text):
                spikes = run.events(ticks=int(sent), kinds="spike")
                assert (source, said[1], tick) in {(e.source, e.target, e.lands) for e in spikes}
        elif said := re.match(r"(\w+) is (on|off) in row (\d+)", text):
            assert (has("fire", vertex=said[1]), tick) == (said[2] == "on", int(said[3]))
        elif said := re.match(r"(\w+) sends (\S+) back to (\w+)\..* tick (\d+)", text):
            fields = {"from": said[3], "value": int(said[2]), "lands": int(said[4])}
            assert has("feedback", to=said[1], **fields)
        elif said := re.match(r"(\w+) gets (?:.* = )?(\S+) from .* tick (\d+)", text):
            assert has("handle", vertex=said[1], value=int(said[2]), firing=int(said[3]))
        elif said := re.match(r"(\w+).* is judged against row (\d+)", text):
            assert has("judge", vertex=said[1], row=int(said[2]))
            rows.append(int(said[2]))
        elif said := re.match(r"The targets? of row (\d+)", text):
            assert has("target", row=int(said[1]))
        elif said := re.match(r"(\w+) -> (\w+): weight .* = (-?\d+)", text):
            assert has("weight", **{"from": said[1]}, to=said[2], weight=int(said[3]))
        elif said := re.match(r"(\w+) -> (\w+) is (removed|frozen|cut|added)", text):
            kinds = {"removed": "remove", "frozen": "freeze", "cut": "cut_edge"}
            assert has(kinds.get(said[3], "add_edge"), **{"from": said[1]}, to=said[2])
        elif said := re.match(r"The channel (drops|holds back) the spike on (\w+) -> (\w+)", text):
            assert has("drop" if said[1] == "drops" else "spike", **{"from": said[2]}, to=said[3])
        elif said := re.match(r"(\w+) has kept itself .* since tick (\d+), when (\w+) fired", text):
            assert has("fire", vertex=said[1])
            assert list(run.events(ticks=int(said[2]), vertex=said[3], kinds="fire"))
        elif said := re.match(r"No spike sets out on (\w+) -> (\w+)", text):
            assert has("fire", vertex=said[1])
            assert not has("spike", **{"from": said[1]}, to=said[2])
        else:
            silences = "No row is read|brings nothing|no spike can land|quiet already|fired again"
            assert re.search(silences, text), text
    return rows


@pytest.mark.parametrize(
    "channel", [None, Channel(spike_loss=0.1, feedback_loss=0.1, hold=0.4, max_hold=3)]
)
@settings(max_examples=25)
@given(run=timed_runs() | looping(timed_runs()), own=st.booleans())
def test_any_timed_run_is_explained_by_what_was_recorded(tmp_path_factory, channel, run, own):
    graph, rows, targets, options = run
    options = options | {"channel": channel, "agents": {"c0": Doubling} if own else None}
    live, path = watch(Simulation(graph, rows, targets, **options)), tmp_path_factory.mktemp("t")
    for level in ("weights", "full"):
        with TraceWriter(path / level, level=level) as writer:
            fgagents.drain(graph, rows, targets, trace=writer, **options)
        read = fgagents.read_trace(path / level).round()
        told, page = list(transcript(read)), page_html([read])
    assert (told, page) == (list(transcript(live)), page_html([live]))
    spikes = {(e.source, e.tick, e.target, e.lands) for e in read.events(kinds="spike")}
    for index, life in enumerate(lives_of(read).edges):
        why = Explainer(read).edge(index)
        assert view.why_edge(read, *life.edge[:2], life.walk.ticks[0]).summary
        assert bool(why.chain) == (len(life.walk.ticks) > 1)
        assert set(assert_agrees(read, why.chain)) <= {*why.helped, *why.hurt}
        fired = [(text.split()[0], tick) for tick, _, text in why.chain if " fires" in text]
        assert not fired or fired[0][0] in graph.inputs
        kept = {(text.split()[0], tick) for tick, _, text in why.chain if "kept itself" in text}
        assert all((*one, *then) in spikes or then in kept for one, then in pairwise(fired))
    for tick in range(0, read.ticks, 7):
        for vertex in graph.depths:
            assert_agrees(read, view.why_vertex(read, vertex, tick).chain)
    entries = json.loads("".join(perfetto_lines([(read, listed(read))])))["traceEvents"]
    starts, ends = ([e["ts"] // 1000 for e in entries if e["ph"] == end] for end in "sf")
    messages = read.events(kinds=["spike", "feedback"])
    assert list(zip(starts, ends, strict=True)) == [(e.tick, e.lands) for e in messages]


def test_why_walks_back_through_the_delays_to_the_row(cli, traced):
    out = cli("why", traced(lagged(feedback_delay=2)), "--edge", "a", "v").out
    assert out.splitlines()[4:] == [
        "  tick 3    a is on in row 3, so it fires.",
        "  tick 6    v gets 1 spike, from a (sent at tick 3): 1 >= level 1, so it fires.",
        "  tick 7    out gets 1 spike, from v (sent at tick 6): 1 >= level 1, so it fires.",
        "  tick 9    The target of row 5 comes: on.",
        "  tick 9    out's firing at tick 7 is judged against row 5, whose target is on: a hit, "
        "worth +1.",
        "  tick 11   v gets +1 from out (sent at tick 9) for its firing at tick 6.",
        "  tick 11   a -> v: weight 2 + 1 = 3 (feedback 2).",
        "  tick 11   a -> v is frozen at weight 3: it has had 2 of 2 feedbacks.",
    ]


def test_step_tells_a_million_quiet_ticks_in_a_line(cli, traced, tmp_path):
    trace = traced(lagged(1_000_000))
    out = cli("step", trace).out
    assert "Paths to v take from 1 to 1,000,000 ticks" in out
    assert (
        "Ticks 10 to 999999: no vertex acts. On the way: 2 spikes, of which the next lands at "
        "tick 1000000 on a -> v.\n"
    ) in out
    assert "from a (sent at tick 3)" in out
    assert cli("replay", trace, "-o", tmp_path / "run.html").status == 0
    assert cli("replay", traced(lagged(20)), "-o", tmp_path / "short.html").status == 0
    assert (tmp_path / "run.html").stat().st_size < (tmp_path / "short.html").stat().st_size + 5000


def test_an_edge_that_is_cut_and_added_again(cli, traced):
    changes = [
        {"tick": 2, "cut": ["a", "v"]},
        {"tick": 3, "add": Edge("a", "v", 5, True, 2)},
        {"tick": 4, "vertex": "v", "level": 2},
    ]
    trace = traced(lagged(), changes=changes)
    out = cli("step", trace).out
    assert "Change     a -> v is added: drainable, at weight 5, with delay 2." in out
    assert "A spike is lost on a -> v (sent at tick 0), cut at tick 2." in out
    edge = ("why", trace, "--edge", "a", "v")
    assert cli(*edge).out.startswith("a -> v, added at tick 3, is alive at weight 5")
    assert cli(*edge, "--tick", 1).out.startswith("a -> v was cut at tick 2")
    said = [cli("why", trace, "--vertex", "v", "--tick", tick).out for tick in (2, 4, 5)]
    assert "Edge cut: a." in said[0]
    assert "Edge added too late: a." in said[1]
    assert "1 < level 2 (set at tick 4)" in said[2]


def test_an_input_that_a_script_adds(cli, tmp_path):
    simulation = Simulation(lagged(), np.ones((8, 3), bool), np.ones(8, bool), max_feedbacks=9)
    with TraceWriter(trace := tmp_path / "run.jsonl") as writer:
        writer.record(simulation)
        simulation.step()
        simulation.add_input("c", 2)
        simulation.add_edge("c", "v", weight=2, drainable=True)
        simulation.run()
    assert "c is added as an input" in cli("step", trace).out
    assert "c is on in row" in cli("why", trace, "--edge", "c", "v").out
    assert "not an input until tick 1" in cli("why", trace, "--vertex", "c", "--tick", 0).out
    assert '{"name":"c"}' in cli("events", trace, "--format", "perfetto").out
    assert cli("replay", trace, "-o", tmp_path / "run.html").status == 0


def test_agents_and_the_channel_show_everywhere(cli, traced):
    channel = Channel(spike_loss=0.2, feedback_loss=0.2, hold=0.5, max_hold=2)
    options = {"agents": {"v": Doubling}, "channel": channel, "max_feedbacks": 50}
    trace = traced(lagged(), np.ones((30, 2), bool), np.ones(30, bool), **options)
    out = cli("step", trace).out
    for words in ("fires by its own rule (Doubling)", "+ 2 = 3, by v's own rule", repr(channel)):
        assert words in out
    for what in ("drops the spike", "drops the feedback", "back the spike", "back the feedback"):
        assert what in out
    table = read_csv(cli("events", trace, "--format", "csv").out)
    assert list(table[0])[14:17] == ["reason", "sent", "lands"]
    assert [row["kind"] for row in table[:2]] == ["agent", "channel"]
    held = [row for row in table if row["held"] and (row["kind"], row["from"]) == ("spike", "a")]
    assert {int(row["lands"]) - int(row["tick"]) - int(row["held"]) for row in held} == {3}
    entries = cli("events", trace, "--format", "perfetto").json()["traceEvents"]
    assert {"agent", "channel", "drop", "held", "target"} <= {entry["name"] for entry in entries}


def test_the_sample_is_part_of_the_story(cli, tmp_path):
    trace, grid = tmp_path / "run.jsonl", fgagents.grids.SignalPlusNoise(n_bits=60)
    fgagents.sample_and_drain(grid, fgagents.theory.Parameters(1, 1, 3, 5), trace=trace)
    row, bits, _ = fgagents.read_trace(trace).round().sample
    assert f"Sampling chose its row {row}" in cli("step", trace).out
    record = cli("events", trace, "--kind", "sample").json()
    assert (record["row"], record["bits"]) == (row, list(bits))
    target = fgagents.read_trace(trace).round().graph.edges[0].target
    assert f"sampled row {row}" in cli("why", trace, "--edge", bits[0], target).out
