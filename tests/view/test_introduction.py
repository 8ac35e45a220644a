"""What `step` says of latencies and uneven paths before the first tick."""

import pytest

import fgagents

CHAIN = [("a", "u"), ("u", "v"), ("v", "w"), ("u", "x"), ("w", "y")]
DEFAULT = "the default latency, which is the longest path from an input."


@pytest.fixture
def step(cli, tmp_path):
    def run(edges, **settings):
        graph = fgagents.FiringGraph("a", dict.fromkeys("uvw", 1), "xy", edges)
        trace = tmp_path / "run.jsonl"
        settings |= {"max_feedbacks": 1, "keep_reading": True}
        fgagents.drain(graph, [[1]], [[1, 1]], trace=trace, **settings)
        return cli("step", trace).out

    return run


def test_each_default_latency_is_stated(step):
    assert "by the default latency, the longest path: 2 ticks for x and 4 ticks for y" in step(
        CHAIN
    )
    told = step(CHAIN, latencies={"x": 3})
    assert "A firing of x answers the row read 3 ticks before. " in told
    assert f"A firing of y answers the row read 4 ticks before: {DEFAULT}" in told
    assert "default" not in step(CHAIN, latencies={"x": 3, "y": 4})


def test_uneven_paths_are_mentioned_once_and_only_if_there_are_any(step):
    assert "different rows" not in step(CHAIN)
    told = step([*CHAIN, ("a", "v"), ("a", "w"), ("v", "y")])
    assert told.count("different rows") == 1
    assert "from 1 to 2 ticks, so it counts spikes from different rows together." in told
    assert "The same goes for w and y." in told
