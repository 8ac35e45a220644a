"""Each of the guided lesson's goals can be met, and only by the edits that it allows."""

import json

import pytest

from fgagents.play.lesson import lesson_file, lesson_source
from fgagents.play.replies import reply_to
from fgagents.play.runner import play

GOALS = {step["graph"]: step["goal"] for step in lesson_source()["steps"] if step["goal"]}


def edge(source, target, op="set_edge", **values):
    return {"op": op, "from": source, "to": target} | values


SOLUTIONS = {
    "verdicts.json": [{"op": "set", "p": 3}],
    "dying.json": [{"op": "set", "q": 2}],
    "lag.json": [edge("clouds", "v", delay=3), edge("clouds", "w", delay=2)],
    "latch.json": [{"op": "flip_bit", "row": 3, "input": "reset"}],
    "alarm.json": [{"op": "set_level", "vertex": "rule", "level": 1}],
}


def shortfalls(name, edits, **goal):
    start = file = play(lesson_file(name).encode()).text
    for edit in edits:
        file = play(file.encode(), edit).text
    request = {"file": file, "start": start, "goal": GOALS[name] | goal}
    return json.loads(reply_to(json.dumps(request).encode()).text)["shortfalls"]


@pytest.mark.parametrize("name", GOALS)
def test_a_goal_is_met_by_its_solution_and_not_before(name):
    assert shortfalls(name, SOLUTIONS[name][:-1])
    assert shortfalls(name, [*SOLUTIONS[name], {"op": "set", "title": "Mine"}]) == []


@pytest.mark.parametrize(
    ("part", "edit"),
    [
        ("p", {"op": "set", "p": 2}),
        ("q", {"op": "set_reward", "output": "out", "q": 2}),
        ("max_feedbacks", {"op": "set", "max_feedbacks": 1}),
        ("target_delay", {"op": "set", "target_delay": 4}),
        ("keep_reading", {"op": "set", "keep_reading": True}),
        ("weights", edge("b", "v", weight=2)),
        ("delays", edge("b", "v", delay=2)),
        ("delays", edge("b", "v", feedback_delay=2)),
        ("edges", edge("b", "v", drainable=False)),
        ("edges", edge("b", "v", op="cut_edge")),
        ("levels", {"op": "set_level", "vertex": "v", "level": 2}),
        ("windows", {"op": "set_window", "vertex": "v", "window": 2}),
        ("latencies", {"op": "set_latency", "output": "out", "latency": 3}),
        ("rows", {"op": "flip_bit", "row": 1, "input": "b"}),
        ("targets", {"op": "flip_target", "row": 1, "output": "out"}),
        ("targets", {"op": "flip_target", "row": 1, "output": "out", "unknown": True}),
        ("changes", {"op": "set", "q": 5, "tick": 1}),
    ],
)
def test_an_edit_needs_its_part_and_no_other(part, edit):
    refused = [f"{part} may not be changed"]
    assert shortfalls("dying.json", [edit], may_change=["vertices"]) == refused
    assert "may not" not in str(shortfalls("dying.json", [edit], may_change=[part]))


def test_a_renamed_vertex_is_a_change_and_an_absent_edge_is_not_removed():
    rename = {"op": "rename_vertex", "vertex": "smoke", "name": "fog"}
    assert shortfalls("verdicts.json", [rename]) == ["edges, vertices may not be changed"]
    lacking = shortfalls("verdicts.json", [rename], may_change=["edges", "vertices"])
    assert lacking == ["smoke → v is no drainable edge"]
