"""Narration, stepping, causes and pictures."""

import io
import json
import xml.etree.ElementTree as ElementTree

import numpy as np
import pytest
from helpers import ODD_NAMES, assert_refused, odd_rows, read_csv, write_csv
from hypothesis import given, settings
from PIL import Image
from strategies import runs

import fgagents
from fgagents import Simulation, view
from fgagents.history.recording import watch


def svg_text(path):
    return " ".join(ElementTree.parse(path).getroot().itertext())


def test_piped_step_tells_every_tick_with_its_sums(cli, worked_example):
    out = cli("step", worked_example).out
    assert out.count("Tick ") == 10
    fifth = out[out.index("Tick 5") : out.index("Tick 6")]
    assert "1 - 1 = 0" in fifth
    assert "b -> v is removed" in fifth


def test_the_prompt_goes_both_ways(cli, worked_example, monkeypatch):
    commands = "n\nb\nb\nr\nshow v\ngo 99\ngo 8\nr\nwhy b v\nnonsense\nq\n"
    monkeypatch.setattr("sys.stdin", io.StringIO(commands))
    out = cli("step", worked_example, "--interactive").out
    ticks = [part.split()[0] for part in out.split("Tick ")[1:]]
    assert ticks == ["0", "1", "0", "5", "8"]
    for words in (
        "no tick -1",
        "no tick 99",
        "No edge is removed after",
        "last feedback",
        "no command",
    ):
        assert words in out


def test_why_an_edge_died(cli, worked_example):
    (why,) = cli("why", worked_example, "--edge", "b", "v", "--json").json()["rounds"]
    assert (why["helped"], why["hurt"]) == ([0], [1, 2])
    assert sorted({step["tick"] for step in why["chain"]}) == [2, 3, 4, 5]
    assert "row 2" in why["chain"][0]["text"].lower()
    assert "removed" in why["chain"][-1]["text"]


def test_why_a_vertex_fired_or_did_not(cli, worked_example):
    assert "v fired" in cli("why", worked_example, "--vertex", "v", "--tick", 1).out
    assert "did not fire" in cli("why", worked_example, "--vertex", "out", "--tick", 1).out
    assert_refused(cli("why", worked_example, "--vertex", "ot", "--tick", 1), "Did you mean 'out'")
    assert_refused(cli("why", worked_example, "--edge", "a", "out"), "no edge a -> out")


@settings(max_examples=60)
@given(runs())
def test_every_event_of_any_run_can_be_explained(run):
    graph, rows, targets, options = run
    recorded = watch(Simulation(graph, rows, targets, **options))
    for edge in recorded.state_at().edges:
        why = view.why_edge(recorded, edge.source, edge.target)
        assert all(targets[row].any() for row in why.helped)
        assert all(not targets[row].all() for row in why.hurt)
        assert bool(why.chain) == bool(edge.feedbacks)
        assert edge.tick is None or why.chain[-1].tick == edge.tick
    fired = {(event.vertex, event.tick) for event in recorded.events(kinds="fire")}
    for tick in range(0, recorded.ticks, 3):
        assert view.narrate(recorded, tick).startswith(f"Tick {tick}\n")
        for vertex in graph.depths:
            said = view.why_vertex(recorded, vertex, tick).summary[0]
            assert ("did not fire" not in said) == ((vertex, tick) in fired)


@pytest.mark.parametrize("rows", [0, 6], ids=["empty", "fully pruned"])
def test_an_empty_run_and_a_pruned_graph_draw(cli, tmp_path, rows):
    graph, file = fgagents.single_graph([0, 1], 1), tmp_path / "graph.json"
    fgagents.write_graph(file, graph, np.ones((rows, 2), bool), np.zeros(rows), max_feedbacks=3)
    for picture in ("pruning", "graph", "weights", "raster"):
        assert cli("replay", file, "-o", tmp_path / "a.png", "--picture", picture).status == 0
        assert len(Image.open(tmp_path / "a.png").getcolors()) > 2
    for name in ("a.gif", "a.html"):
        assert cli("replay", file, "-o", tmp_path / name).status == 0
        assert (tmp_path / name).stat().st_size > 1000


def test_the_space_time_diagram(cli, worked_example, tmp_path):
    assert cli("replay", worked_example, "-o", tmp_path / "row.svg", "--row", 2).status == 0
    assert "-1" in svg_text(tmp_path / "row.svg")
    assert_refused(cli("replay", worked_example, "-o", tmp_path / "row.svg", "--row", 9), "row 9")


def test_odd_names_stay_text(cli, tmp_path):
    table, trace = write_csv(tmp_path / "odd.csv", odd_rows()), tmp_path / "odd.jsonl"
    flags = ("--target", "@target", "--positive", "=yes", "--out", tmp_path, "--trace", trace)
    report = cli("identify", table, *flags).out
    last = ("--round", 1 + len(ODD_NAMES))
    cli("replay", trace, *last, "-o", tmp_path / "graph.svg")
    perfetto = cli("events", trace, *last, "--ticks", 0, "--format", "perfetto").json()
    tracks = [e["args"]["name"] for e in perfetto["traceEvents"] if e["name"] == "thread_name"]
    exported = cli("events", trace, *last, "--kind", "fire", "--format", "csv").out
    texts = [report, cli("step", trace, *last).out, svg_text(tmp_path / "graph.svg")]
    texts += [" ".join(tracks), " ".join(row["vertex"] for row in read_csv(exported))]
    for name in ODD_NAMES:
        assert all(name in text for text in texts)
    assert "'=yes" in exported
    assert "</script><b>" not in (tmp_path / "replay.html").read_text("utf-8")
    model = json.loads((tmp_path / "model.json").read_text("utf-8"))
    assert {c["column"] for c in model["rules"][0]["conditions"]} == set(ODD_NAMES)
