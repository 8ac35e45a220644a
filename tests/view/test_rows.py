"""A row's account: the same in the terminal and on the page, and in agreement with `why`."""

import io
import re

import numpy as np
import pytest
from helpers import DATA, ROOT

import fgagents
from fgagents import Channel, Edge, FiringGraph, view

LESSON = sorted((ROOT / "fgagents" / "lesson").glob("*.json"))
LAG = ROOT / "fgagents" / "lesson" / "lag.json"
ACCOUNT = """() => [...document.querySelectorAll("#narration li:not(.ending)")].map(
    (entry) => [...entry.children].map((part) => part.textContent))"""


@pytest.fixture
def record(tmp_path):
    """Drains a graph, and gives its trace's path."""

    def drain(graph, rows, targets, **options):
        fgagents.drain(graph, rows, targets, trace=tmp_path / "run.jsonl", **options)
        return tmp_path / "run.jsonl"

    return drain


@pytest.fixture
def follow(cli, monkeypatch):
    """What `step` prints of a row, as a list of sentences for each tick."""

    def told(file, row):
        monkeypatch.setenv("COLUMNS", "2000")
        monkeypatch.setattr("sys.stdin", io.StringIO(f"follow {row}\n"))
        account, out = {}, cli("step", file, "--interactive").out
        for line in re.split(r"\[tick 0 of \d+\] ", out)[1].splitlines():
            if line[:10].strip():
                sentences = account[int(line.split()[1])] = []
            sentences.append(line[12:])
        return account

    return told


@pytest.fixture
def replay(cli, visit, tmp_path):
    def open_page(file, fragment=""):
        assert cli("replay", file, "-o", tmp_path / "run.html").status == 0
        return visit(tmp_path / "run.html", fragment)

    return open_page


def pair(**timing):
    return fgagents.single_graph([0, 1], 4, names="ab", **timing)


def ones(rows, columns=2):
    return np.ones((rows, columns), bool), np.ones(rows, bool)


def eventful(record):
    """A channel, late targets, an edge that is added again, and more vertices than a tick tells."""
    cores = [f"c{at}" for at in range(11)]
    edges = [Edge("ab"[at % 2], core, 3, True, 1 + at % 3) for at, core in enumerate(cores)]
    edges += [Edge(core, "v") for core in cores] + [Edge("v", "out", 9, True, 2, 1)]
    graph = FiringGraph("ab", dict.fromkeys(cores, 1) | {"v": 2}, ["out"], edges)
    changes = [
        {"tick": 4, "cut": ["a", "c2"]},
        {"tick": 6, "add": Edge("a", "c2", 2, True, 2)},
        {"tick": 9, "vertex": "v", "level": 4},
    ]
    channel = Channel(spike_loss=0.1, feedback_loss=0.1, hold=0.2, max_hold=2, seed=3)
    rng = np.random.default_rng(0)
    rows, targets = rng.random((16, 2)) < 0.8, rng.random(16) < 0.5
    options = {"max_feedbacks": 6, "target_delay": 7, "changes": changes, "channel": channel}
    return record(graph, rows, targets, **options)


def as_on_page(text):
    return text.replace(" -> ", " → ").replace(" >= ", " ≥ ")


@pytest.mark.parametrize(
    "file",
    [*LESSON, DATA / "trace-v3.jsonl", None],
    ids=lambda file: file.stem if file else "channel",
)
def test_the_page_and_python_give_the_same_account_of_a_row(cli, replay, follow, record, file):
    file = file or eventful(record)
    rows = len(cli("events", file, "--kind", "row").out.splitlines())
    assert rows
    page = replay(file, "#tick=0")
    for row in sorted({*range(0, rows, 3), rows - 1}):
        account = follow(file, row)
        page.evaluate("place => { location.hash = place }", f"tick={max(account)}&row={row}")
        page.wait_for_function(f"() => document.querySelector('#follow').value === '{row}'")
        told = [[f"Tick {tick}", *map(as_on_page, texts)] for tick, texts in account.items()]
        assert page.evaluate(ACCOUNT) == told


def test_a_row_is_followed_to_the_freezing_that_why_traces_to_it(cli, replay):
    why = cli("why", LAG, "--edge", "clouds", "w").out
    assert "clouds is on in row 9" in why
    assert "was frozen at tick 14" in why
    page = replay(LAG, "#tick=14&row=9")
    assert "clouds → w is frozen" in page.inner_text("#narration .now")
    assert "last effect" not in page.inner_text("#narration")


def test_a_firing_for_another_row_is_not_denied(follow, record):
    graph = fgagents.single_graph([0, 1], 1, names=["smoke", "noise"], delays=[3, 1])
    rows = [[1, 1], [0, 0], [0, 0], [1, 0], [0, 0], [0, 0]]
    trace = record(graph, rows, [0, 0, 1, 0, 0, 1], max_feedbacks=2, latencies={"out": 2})
    assert follow(trace, 3)[7] == [
        "out gets 1 spike, from v (sent at tick 6): 1 >= level 1, so it fires.",
        "out is judged against row 5, whose target is on: a hit, worth +1.",
        "out sends +1 back to v, to land at tick 8.",
        "No firing answers row 3, so its own target gives no feedback.",
    ]


def test_a_followed_row_tells_what_the_channel_drops(replay, record):
    trace = record(pair(), *ones(2), max_feedbacks=5, channel=Channel(spike_loss=1))
    told = replay(trace, "#tick=0&row=0").inner_text("#narration")
    assert "The channel drops the spikes on a → v and b → v." in told
    assert "No edge" not in told


def test_a_followed_row_says_when_it_waits_and_when_it_is_over(replay, record):
    page = replay(record(pair(delays=[5, 5]), *ones(3), max_feedbacks=5), "#tick=0&row=1")
    seen = []
    for _ in range(15):
        seen.append(page.inner_text("#narration .now p"))
        page.keyboard.press("ArrowRight")
    assert seen[0] == "Row 1 has not been read yet."
    assert seen[2:6] == ["Nothing happens to row 1 until tick 6."] * 4
    assert seen[8].startswith("v gets +1 from out")
    assert seen[9:] == ["Row 1 has had its last effect."] * 6


def test_the_page_shows_each_life_of_an_edge_and_says_which_was_cut(replay, record):
    changes = [{"tick": 5, "cut": ["a", "v"]}, {"tick": 8, "add": Edge("a", "v", 20, True)}]
    page = replay(record(pair(), *ones(14), max_feedbacks=50, changes=changes), "#tick=5")
    assert (
        page.text_content(".tag.removed")
        == page.text_content("#edges tbody td:last-child")
        == "cut"
    )
    page.locator("#edges tbody tr").first.click()
    assert "started at weight 4 and was cut at tick 5" in page.inner_text("#about")
    assert "added at tick 8" not in page.inner_text("#about")
    page.keyboard.press("End")
    for words in ("was cut at tick 5", "row 1: +1 → 6", "added at tick 8", "row 8: +1 → 21"):
        assert words in page.inner_text("#about")


class Doubling(fgagents.CoreAgent):
    def weight_change(self, link, value):
        return 2 * value


class AlwaysUp(fgagents.CoreAgent):
    def weight_change(self, link, value):
        return 1


def test_a_false_alarm_is_no_help_under_a_users_rule(record):
    edges = [Edge("a", "v", 5, True), Edge("v", "near"), Edge("v", "far")]
    graph = FiringGraph("a", {"v": 1}, ["near", "far"], edges)
    # One firing of v is a hit on row 0 for one output, and a false alarm on row 1 for the other.
    options = {"q": 3, "max_feedbacks": 9, "latencies": {"far": 1}, "agents": {"v": Doubling}}
    trace = record(graph, [[1], [0]], [[1, 0], [0, 0]], **options)
    why = view.why_edge(fgagents.read_trace(trace), "a", "v")
    assert (why.helped, why.hurt) == ([0], [1])


def test_feedback_that_a_users_rule_reverses_is_listed_apart(record):
    trace = record(pair(), [[1, 0]] * 2, [1, 0], max_feedbacks=9, agents={"v": AlwaysUp})
    why = view.why_edge(fgagents.read_trace(trace), "a", "v")
    assert (why.helped, why.hurt) == ([0], [])
    assert "v's own rule ignored or reversed the feedback of 1 row: 1." in why.summary


def test_a_setting_that_changes_nothing_changes_no_sentence(record):
    def ticks(**options):
        run = fgagents.read_trace(record(pair(), *ones(3), max_feedbacks=9, **options)).round()
        return [view.narrate(run, tick) for tick in range(run.ticks)]

    assert ticks() == ticks(keep_reading=True) == ticks(channel=Channel())


class Bunching(Channel):
    """Holds back what is sent at tick 0, so that it lands with what is sent at tick 1."""

    max_hold = 1

    def carry(self, message, link, tick, rng):
        return int(tick == 0)


def test_two_spikes_on_one_edge_are_told_as_one_edge(follow, record):
    graph = FiringGraph("ab", {"v": 2}, ["out"], [("a", "v", 5, True), ("b", "v"), ("v", "out")])
    trace = record(graph, [[1, 0]] * 2, [1, 1], max_feedbacks=9, channel=Bunching())
    told = (
        "v gets 2 spikes on 1 edge, from a (sent at tick 0) and a (sent at tick 1): "
        "1 < level 2, so it stays quiet."
    )
    assert follow(trace, 0)[2][0] == follow(trace, 1)[2][0] == told


def test_the_table_of_edges_says_which_was_cut(cli, tmp_path):
    graph, changes = fgagents.single_graph([0, 1], 1), [{"tick": 1, "cut": [0, "v"]}]
    fgagents.write_graph(
        tmp_path / "g.json", graph, [[1, 1]] * 2, [0, 0], max_feedbacks=9, changes=changes
    )
    assert re.findall("cut|removed", cli("drain", tmp_path / "g.json").out) == ["cut", "removed"]
