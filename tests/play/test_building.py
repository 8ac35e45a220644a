"""The edits with which any graph can be built: each is checked by the run that it gives."""

import json

import numpy as np
import pytest
from helpers import DATA, ROOT
from hypothesis import given, settings
from hypothesis import strategies as st

from fgagents import FgagentsError
from fgagents.play.runner import play

DYING = (ROOT / "fgagents/lesson/dying.json").read_text()
EVERYTHING = (DATA / "graph-v3.json").read_text()
NOT_B = (DATA / "graph-v4.json").read_text()


def edited(file, *edits):
    played = play(file.encode())
    for edit in edits:
        played = play(played.text.encode(), {key.rstrip("_"): x for key, x in edit.items()})
    return played


def op(name, /, **fields):
    return {"op": name} | fields


def verdicts(played, output):
    return [(x.tick, x.row, x.on, x.value) for x in played.run.events(kinds="judge", vertex=output)]


def test_a_graph_is_built_from_nothing_in_any_order():
    played = edited(
        DYING,
        op("clear"),
        op("add_vertex", name="out", kind="output"),
        op("add_vertex", name="v", kind="core", to="out"),
        op("add_edge", from_="a", to="v"),
        op("add_edge", from_="b", to="v"),
        op("set", keep_reading=False),
    )
    assert (played.run.graph, played.run.changes) == (edited(DYING).run.graph, ())
    assert played.run.state_at() == edited(DYING).run.state_at()


def test_renaming_changes_only_the_name():
    before = edited(EVERYTHING)
    names = {
        x[key]
        for x in before.document["changes"]
        for key in ("add_vertex", "add_output")
        if key in x
    }
    for name in (*before.run.graph.depths, *names):
        after = edited(EVERYTHING, op("rename_vertex", vertex=name, name=" <new> "))
        assert after.text.replace('"<new>"', json.dumps(name)) == before.text != after.text


def test_removing_a_vertex_leaves_the_other_outputs_as_they_were():
    second = [
        op("add_vertex", name="u", kind="core", from_="b"),
        op("add_vertex", name="late", kind="output", from_="u"),
        op("flip_target", row=1, output="late"),
        op("set_reward", output="late", q=4),
        op("set", keep_reading=True),
    ]
    both = edited(DYING, *second)
    assert [value for *_, value in verdicts(both, "late")] == [-1, 4, -1, -1]
    for name in ("v", "out", "a"):
        left = edited(both.text, op("remove_vertex", vertex=name))
        assert verdicts(left, "late") == verdicts(both, "late")
        assert f'"{name}"' not in left.text
    again = edited(
        both.text,
        op("remove_vertex", vertex="v"),
        op("add_vertex", name="v", kind="core", from_="a", to="out"),
    )
    assert {on for _, _, on, _ in verdicts(again, "out")} == {True}


def test_from_this_tick_on_the_past_stays():
    before = list(edited(DYING).run.events(ticks=range(4)))
    for edit, kinds in (
        (op("set", p=3), ["set_reward"]),
        (
            op("add_vertex", name="u", kind="core", from_="a", to="out"),
            ["add_vertex", "add_edge", "add_edge"],
        ),
        (op("add_vertex", name="c", kind="input", to="v"), ["add_edge"]),
        (op("remove_vertex", vertex="v"), ["remove_vertex"]),
    ):
        run = edited(DYING, edit | {"tick": 4}).run
        assert list(run.events(ticks=range(4))) == before
        assert [(change.tick, change.kind) for change in run.changes] == [(4, x) for x in kinds]
    twice = edited(DYING, op("set", p=3, tick=4), op("set", q=2, tick=4))
    assert twice.document["changes"] == [{"tick": 4, "output": "out", "p": 3, "q": 2}]


def test_inhibition_windows_rewards_and_the_title():
    played = edited(
        DYING,
        op("set_edge", from_="b", to="v", inhibits=True),
        op("set_edge", from_="a", to="v", max_feedbacks="2"),
        op("set_window", vertex="v", window="2"),
        op("set_reward", output="out", p="3", q="2"),
        op("set_reward", output="out", q=""),
        op("set", title="Mine"),
    )
    a, b, _ = played.run.graph.edges
    assert (a.max_feedbacks, b.inhibits, b.drainable) == (2, True, False)
    assert (played.run.graph.windows, played.run.settings.rewards) == ({"v": 2}, {"out": {"p": 3}})
    assert played.run.title == "Mine"
    assert (
        not edited(played.text, op("set_edge", from_="b", to="v", drainable=True))
        .run.graph.edges[1]
        .inhibits
    )


def test_a_repeated_removal_takes_no_second_change():
    played = edited(
        DYING, op("add_vertex", name="c", kind="input", to="v", tick=2), op("set", p=2, tick=3)
    )
    removal = op("remove_change", index=0, change=json.dumps(played.document["changes"][0]))
    with pytest.raises(FgagentsError, match="removed already"):
        edited(played.text, removal, removal)
    assert len(edited(played.text, removal).run.changes) == 1


def test_a_bias_is_kept_renamed_removed_and_added():
    renamed = edited(
        NOT_B, op("flip_bit", row=0, input="a"), op("rename_vertex", vertex="always", name="on")
    )
    assert (renamed.document["bias"], renamed.run.state_at().edges[0].source) == ("on", "on")
    with pytest.raises(FgagentsError, match="has a bias already"):
        edited(renamed.text, op("add_vertex", name="again", kind="bias"))
    removed = edited(renamed.text, op("remove_vertex", vertex="on"))
    assert (removed.run.graph.bias, removed.document["rows"]) == (None, renamed.document["rows"])
    added = edited(removed.text, op("add_vertex", name="on", kind="bias", to="not b"))
    assert verdicts(added, "out") == verdicts(renamed, "out") != []


def test_a_bias_that_a_change_adds_gets_its_edges_from_then_on():
    file = json.dumps(json.loads(DYING) | {"changes": [{"tick": 1, "bias": "always"}]})
    played = edited(
        file,
        op("add_edge", from_="always", to="v"),
        op("rename_vertex", vertex="always", name="on"),
    )
    bias, edge = played.document["changes"]
    assert (bias, edge["tick"], edge["add"]["from"]) == ({"tick": 1, "bias": "on"}, 1, "on")
    assert edited(played.text, op("remove_vertex", vertex="on")).text == edited(DYING).text


def test_growing_finds_the_linked_bit():
    played = edited(DYING, op("draw_rows", rows=300, linked=1, noise=0.1), op("grow"))
    left = played.run.state_at().to_networkx()
    (rule,) = left.predecessors("out 0")
    assert list(left.predecessors(rule)) == ["a"]
    assert set(left) - set(played.document["inputs"]) - {"always"} == {rule, "out 0"}


@pytest.mark.parametrize(
    ("edit", "message"),
    [
        (op("grow"), "growing needs more rows"),
        (op("set", target_delay=2, tick=3), "target_delay cannot change during a run"),
        (op("set_window", vertex="v", window=2, tick=3), "cannot change during a run"),
        (op("remove_vertex", vertex="a", tick=3), "cut its edges"),
        (op("rename_vertex", vertex="a", name="v"), "there is a vertex 'v' already"),
        (op("set_reward", output="v", p=2), "there is no output 'v'"),
        (op("add_vertex", name="o", kind="output", target=5), "target must be at most 1"),
        (op("flip_target", row=0, column=1), "column must be at most 0"),
    ],
)
def test_a_bad_edit_is_refused(edit, message):
    with pytest.raises(FgagentsError, match=message):
        edited(DYING, edit)


@settings(max_examples=40)
@given(st.integers(0, 2**32), st.sampled_from([DYING, EVERYTHING, NOT_B]))
def test_any_edits_give_a_run_or_a_reason_and_a_removal_always_works(seed, file):
    rng, played = np.random.default_rng(seed), play(file.encode())
    for number in range(12):
        document = {"changes": []} | played.document
        added = [
            c[key] for c in document["changes"] for key in ("add_vertex", "add_output") if key in c
        ]
        names = [*document["inputs"], *document["levels"], *document["outputs"], *added]
        names += [document["bias"]] if "bias" in document else []
        one, other = map(str, rng.choice(names or ["none"], 2))
        kind = str(rng.choice(["input", "bias", "core", "output"]))
        edit = [
            op("remove_vertex", vertex=one),
            op("add_vertex", name=f"n{number}", kind=kind, from_=one, to=other),
            op("add_vertex", name=f"n{number}", kind=kind),
            op("add_edge", from_=one, to=other, inhibits=bool(number % 4 == 0)),
            op("cut_edge", from_=one, to=other),
            op("set_level", vertex=one, level=2),
            op("set_reward", output=one, p=2),
        ][rng.integers(7)] | ({"tick": 2} if rng.random() < 0.2 else {})
        try:
            played = edited(played.text, edit)
        except FgagentsError:
            assert not names or edit != op("remove_vertex", vertex=one)
