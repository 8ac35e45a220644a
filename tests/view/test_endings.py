"""A run's ending, one row's story, and the commands of `step` that show them."""

import io
import json
import re

import pytest

import fgagents
from fgagents import Edge, FiringGraph, Simulation, view
from fgagents.history.recording import watch
from fgagents.view.text.ending import ending_of
from fgagents.view.text.parsing import edge_in


def watched(graph, rows, targets, **options):
    return watch(Simulation(graph, rows, targets, **{"max_feedbacks": 9} | options))


def lagged():
    graph = fgagents.single_graph([0, 1], 1, names="ab", delays=[3, 1])
    rows = [[1, 1], [0, 0], [0, 0], [1, 0], [0, 0], [0, 0]]
    return watched(graph, rows, [0, 0, 1, 0, 0, 1], latencies={"out": 2}, target_delay=4)


def test_the_rule_has_lags_levels_and_no_dead_branch():
    assert "The rule that is left: out fires on a (2 rows before)." in ending_of(lagged())
    joint = fgagents.joint_graph([0, 1], [2], 1, names="abc")
    assert "out fires on (a OR b) AND c." in ending_of(watched(joint, [[1, 1, 1]], [1]))[1]
    assert "out fires on b AND c." in ending_of(watched(joint, [[1, 0, 1]], [0]))[1]
    assert "can no longer fire" in ending_of(watched(joint, [[1, 1, 1]], [0]))[1]
    vote = FiringGraph("abc", {"v": 2}, "o", [*(Edge(x, "v") for x in "abc"), Edge("v", "o")])
    assert "at least 2 of (a, b, c)" in ending_of(watched(vote, [[1, 1, 0]], [1]))[1]


@pytest.mark.parametrize(
    ("levels", "delay", "window", "rule"),
    [
        ((1, 1, 1), 1, 1, "a OR b"),
        ((2, 2, 2), 1, 1, "a AND b"),
        ((1, 2, 1), 1, 1, "a OR b"),
        ((1, 2, 2), 1, 1, "a AND b"),
        ((1, 1, 1), 2, 1, "a (1 row before) OR b (1 row before) OR a OR b"),
        ((2, 2, 2), 1, 3, "((a AND b) AND (a AND b)) within 3 ticks"),
    ],
)
def test_the_rule_drops_only_needless_terms(levels, delay, window, rule):
    edges = [Edge(x, y) for y in "uv" for x in "ab"]
    edges += [Edge("u", "w", delay=delay), Edge("v", "w"), Edge("w", "o")]
    graph = FiringGraph(
        "ab", dict(zip("uvw", levels, strict=True)), "o", edges, windows={"w": window}
    )
    assert f"o fires on {rule}." in ending_of(watched(graph, [[1, 1]], [1], latencies={"o": 3}))[1]


def test_a_shortened_term_is_not_taken_for_a_needless_one():
    edges = [*(Edge(x, "u") for x in "abcdefghi"), Edge("a", "v"), Edge("u", "o"), Edge("v", "o")]
    graph = FiringGraph("abcdefghi", {"u": 1, "v": 1}, "o", edges)
    rule = ending_of(watched(graph, [[1] * 9], [1]))[1]
    assert "o fires on (a OR b OR c OR d OR 5 more) OR a." in rule


def test_a_lucky_survivor_is_not_praised():
    graph = fgagents.single_graph([0, 1], 9, names="ab")
    text = " ".join(ending_of(watched(graph, [[1, 0]] * 3, [1, 0, 0], p=2)))
    assert "p/(p+q) = 2/3" in text
    assert "1 hit and 2 false alarms (precision 0.33), below the bar, but the run ended" in text
    assert "b -> v survived untested" in text


def test_a_choice_is_explained_by_all_rows_even_if_few_are_replayed(customers, tmp_path):
    findings = fgagents.identify(customers, "churn", trace=tmp_path / "run.jsonl")
    whole = fgagents.read_trace(tmp_path / "run.jsonl").rounds[:-1]
    assert whole
    for full, short in zip(whole, findings.replay(5).rounds, strict=False):
        told, cut = ending_of(full), ending_of(short)
        assert "was chosen. It had" in told[0]
        assert re.sub(r"On all [\d,]+ rows it", "It", cut[0]) == told[0]
        assert "the first 5 rows" in " ".join(cut)


def test_a_choice_is_read_from_data_and_an_older_trace_still_names_it(customers, tmp_path):
    path = tmp_path / "run.jsonl"
    fgagents.identify(customers, "churn", trace=path)
    told = ending_of(fgagents.read_trace(path).rounds[0])[0]
    assert "was chosen. It had" in told
    lines = [json.loads(line) for line in path.read_text("utf-8").splitlines()]
    retitled = lines[0] | {"title": "Erste Runde"}
    older = {key: value for key, value in lines[0].items() if key != "selection"}
    for header in (retitled, older):
        path.write_text("".join(json.dumps(line) + "\n" for line in [header, *lines[1:]]), "utf-8")
        assert ending_of(fgagents.read_trace(path).rounds[0])[0] == told


@pytest.mark.parametrize(
    "text", ["x -> y v", "[x -> y] -> v", "'x -> y' v", "x -> y->v", "x -> y → v", "x -> y, v"]
)
def test_an_edge_is_read_however_it_is_written(text):
    run = watched(fgagents.single_graph([0, 1], 1, names=["x", "x -> y"]), [[1, 1]], [1])
    assert edge_in(run, text) == ("x -> y", "v")


def test_step_folds_between_words_and_ends(cli, worked_example, monkeypatch):
    def session(columns):
        monkeypatch.setenv("COLUMNS", columns)
        monkeypatch.setattr("sys.stdin", io.StringIO("w b -> v\nfollow 2\nf 99\nend\n"))
        out = cli("step", worked_example, "--interactive").out
        return re.sub(r"\[tick \d+ of \d+\] ", "", out)

    wide, narrow = session("500"), session("40")
    assert narrow.split() == wide.split()
    assert max(map(len, narrow.splitlines())) < 40
    for words in ("Its last feedback", "Row 2 is read: b fires.", "no row 99", "out fires on a."):
        assert words in wide
    assert "out fires on a." in " ".join(cli("step", worked_example).out.split())


@pytest.mark.parametrize("plot", ["plot_graph", "plot_weights", "plot_raster"])
def test_survivors_are_named_in_a_crowd(plot):
    rows = [[bit not in (7, 151) for bit in range(200)]]
    figure = getattr(view, plot)(watched(fgagents.single_graph(range(200), 1), rows, [0]))
    axes = figure.axes[0]
    texts = {text.get_text() for text in (*axes.texts, *axes.get_yticklabels())}
    assert {text for text in texts if text.startswith("bit")} == {"bit 7", "bit 151"}
