"""The graph file that the playground makes of a painted shape."""

import numpy as np
import pytest

import fgagents
from fgagents.files.graphfile import graph_file_of
from fgagents.play.form import FieldError
from fgagents.play.lesson import lesson_file
from fgagents.play.painting import LEAST_NOISE, MOST_NOISE, NOTE, painted_document
from fgagents.play.runner import play


@pytest.mark.parametrize("noise", [LEAST_NOISE, 0.2, 0.45, MOST_NOISE])
@pytest.mark.parametrize("count", [1, 40, 143])
def test_draining_leaves_just_the_painted_cells(noise, count):
    cells = sorted(np.random.default_rng(count).choice(144, count, replace=False).tolist())
    file = graph_file_of(painted_document(cells, noise, seed=count), "painted")
    result = fgagents.drain(file.graph, file.rows, file.targets, **file.settings)
    assert [edge.state for edge in result.edges] == [
        "frozen" if cell in cells else "removed" for cell in range(144)
    ]


def test_the_largest_run_is_within_the_limits_and_only_removing_a_cell_forgets_the_shape():
    paint = {"op": "paint", "cells": list(range(144)), "noise": MOST_NOISE}
    played = play(lesson_file("precision.json").encode(), paint)
    assert played.document[NOTE]["cells"] == paint["cells"]
    draw = {"op": "draw_rows", "rows": 5, "linked": 1, "noise": 0.1}
    drawn = play(played.text.encode(), draw)
    assert drawn.document[NOTE] == {"cells": paint["cells"], "noise": 0.1, "seed": 0}
    remove = {"op": "remove_vertex", "vertex": "r3c3"}
    assert NOTE not in play(drawn.text.encode(), remove).document


@pytest.mark.parametrize(
    ("key", "value", "words"),
    [
        ("cells", [], "at least one"),
        ("cells", [144], "0 to 143"),
        ("cells", [-1], "0 to 143"),
        ("cells", [True], "whole numbers"),
        ("cells", "12", "whole numbers"),
        ("noise", 0, "0.05 to 0.6"),
        ("noise", "0.9", "0.05 to 0.6"),
        ("seed", -1, "at least 0"),
    ],
)
def test_a_bad_field_is_named(key, value, words):
    paint = {"op": "paint", "cells": [0, 5], "noise": 0.3, key: value}
    with pytest.raises(FieldError, match=words) as refusal:
        play(lesson_file("precision.json").encode(), paint)
    assert refusal.value.field == key
