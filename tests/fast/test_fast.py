import itertools
import sys
import tracemalloc

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import sparse

from fgagents import FiringGraph, drain, identify, joint_graph, pack, single_graph
from fgagents.engine.rows.packed import pack_bits, unpack_bits
from fgagents.fast import counting, packed_walks, walk

LENGTHS = [0, 1, 2, 7, 63, 64, 65, 127, 128, 129, 500, 1023, 1024, 1025, 1029, 3071, 3073]
SIZES = st.sampled_from([1, 1, 2, 3, 7, 40, 254, 300, 2**31, 2**55, 2**63, 10**30])
FORMS = {
    "array": lambda rows, targets: (rows, targets),
    "columns": lambda rows, targets: (np.asfortranarray(rows), targets[:, None]),
    "integers": lambda rows, targets: (rows.astype(int), targets.astype(int).tolist()),
    "sparse": lambda rows, targets: (sparse.coo_array(rows), targets),
    "packed": lambda rows, targets: (pack(rows), targets),
    "packed sparse": lambda rows, targets: (pack(sparse.csc_matrix(rows)), iter(targets)),
    "rows": lambda rows, targets: (iter(rows.tolist()), iter(targets.tolist())),
    "pairs": lambda rows, targets: (zip(rows, targets, strict=True), None),
    "chunks": lambda rows, targets: (iter(np.array_split(rows, 7)), targets),
    "chunk pairs": lambda rows, targets: (
        zip(np.array_split(rows, 3), np.array_split(targets, 3), strict=True),
        None,
    ),
}


@st.composite
def walks(draw):
    rng = np.random.default_rng(draw(st.integers(0, 2**32)))
    length, width = draw(st.sampled_from(LENGTHS)), draw(st.sampled_from([9, 16, 130]))
    rows = rng.random((length, width)) < rng.uniform(0.2, 1, width)
    targets = rng.random(length) < rng.uniform(0.2, 0.9)
    bits, kept = rng.permutation(width)[: rng.integers(3, 9)], draw(st.integers(0, 2))
    weight = draw(SIZES)
    graph = joint_graph(bits[kept:], bits[:kept], weight) if kept else single_graph(bits, weight)
    options = {
        "p": draw(SIZES),
        "q": draw(SIZES),
        "max_feedbacks": draw(st.sampled_from([1, 5, 64, 300, 700, 10**30])),
        "max_ticks": draw(st.sampled_from([None, None, None, 10**30, *LENGTHS[::2]])),
        "history": True,
    }
    return graph, rows, targets, options


@settings(max_examples=400)
@given(walks(), st.sampled_from(list(FORMS)))
def test_engines_agree_on_every_form_of_rows(run, form):
    graph, rows, targets, options = run
    agents = drain(graph, *FORMS[form](rows, targets), **options, engine="agents")
    fast = drain(graph, *FORMS[form](rows, targets), **options, engine="fast")
    assert fast.to_dict() == agents.to_dict()
    assert fast.walks == agents.walks
    assert fast == drain(graph, rows, targets, **options, engine="fast")


@pytest.mark.parametrize("length", range(1, 14))
def test_engines_agree_when_the_rows_end_near_the_last_feedback(length):
    rows = np.ones((length, 2), bool)
    graphs = single_graph([0], 2), joint_graph([0], [1], 2)
    for graph, on, limit in itertools.product(graphs, (True, False), (None, 5, 6, 7, 8)):
        agents, fast = (
            drain(graph, rows, [on] * length, max_feedbacks=3, max_ticks=limit, engine=engine)
            for engine in ("agents", "fast")
        )
        assert fast == agents


def test_earliest_end_wins_across_batches_of_words(monkeypatch):
    monkeypatch.setattr(walk, "_WORDS_AT_ONCE", 3)
    rng = np.random.default_rng(0)
    run = single_graph(range(40), 6), rng.random((2000, 40)) < 0.7, rng.random(2000) < 0.52
    assert drain(*run, max_feedbacks=900) == drain(*run, max_feedbacks=900, engine="agents")


@pytest.mark.parametrize("engine", ["agents", "fast"])
def test_an_endless_iterator_is_read_no_further_than_needed(engine):
    rng, numbers = np.random.default_rng(1), itertools.count()
    stream = ((rng.random(6) < 0.5, rng.random() < 0.6) for _ in numbers)
    result = drain(single_graph(range(6), 9), stream, max_feedbacks=60, engine=engine)
    assert (result.stop, next(numbers)) == ("none_alive", result.rows_read)


def test_memory_does_not_grow_with_a_stream():
    chunk = np.ones((4096, 50), bool), np.ones(4096, bool)

    def peak(chunks):
        tracemalloc.start()
        result = drain(
            single_graph(range(50), 1), itertools.repeat(chunk, chunks), max_feedbacks=10**9
        )
        size = tracemalloc.get_traced_memory()[1]
        tracemalloc.stop()
        assert result.rows_read == 4096 * chunks
        return size

    assert peak(400) < 1.2 * peak(20)


@pytest.mark.parametrize(
    ("levels", "edges"),
    [
        ({"v": 2}, [("a", "v", 1, True), ("b", "v", 1, True), ("v", "o")]),
        ({"v": 1}, [("a", "v", 1, True), ("b", "v"), ("v", "o")]),
        ({"v": 1}, [("a", "v", 1, True), ("v", "o", 1, True)]),
        ({"v": 1, "u": 1}, [("a", "v", 1, True), ("v", "u"), ("u", "o")]),
        (
            {"v": 1, "u": 1, "w": 1},
            [("a", "v", 1, True), ("b", "u"), ("v", "w"), ("u", "w"), ("w", "o")],
        ),
    ],
)
def test_edges_that_depend_on_one_another_are_not_walked_apart(levels, edges):
    rng = np.random.default_rng(0)
    run = FiringGraph("ab", levels, "o", edges), rng.random((60, 2)) < 0.6, rng.random(60) < 0.8
    fast, agents = (drain(*run, max_feedbacks=30, engine=engine) for engine in ("fast", "agents"))
    assert fast == agents


@pytest.mark.parametrize("length", LENGTHS)
def test_packing_loses_nothing(length):
    rows = np.random.default_rng(length).random((length, 11)) < 0.5
    for form in (rows, np.asfortranarray(rows), sparse.csr_array(rows)):
        assert np.array_equal(unpack_bits(pack(form).words, length).T, rows)


@given(st.integers(0, 2**32), st.sampled_from([1, 63, 64, 65, 700]), st.sampled_from([1, 9, 2**70]))
def test_the_learners_short_cut_equals_the_agents(seed, length, weight):
    rng = np.random.default_rng(seed)
    rows, targets = rng.random((length, 12)) < rng.random(12), rng.random(length) < 0.5
    p, q, count = (int(number) for number in rng.integers(1, [5, 5, 2 * length + 1]))
    graph = single_graph(range(12), weight)
    edges = drain(graph, rows, targets, p=p, q=q, max_feedbacks=count, engine="agents").edges
    alive, feedbacks, hits = walk.survive(
        pack(rows).words, pack_bits(targets), (p, q, weight, count)
    )
    assert alive.tolist() == [edge.state != "removed" for edge in edges]
    ends = [
        (weight + (p + q) * h - p * f, f)
        for f, h in zip(feedbacks.tolist(), hits.tolist(), strict=True)
    ]
    assert ends == [(edge.weight, edge.feedbacks) for edge in edges if edge.state != "removed"]


@pytest.mark.parametrize("step", [254, 255, 511, 512, 513, 1000, 1024, 40_000])
def test_a_whole_word_of_large_steps_is_summed_exactly(step):
    """From 512 up, 64 steps no longer fit 16 bits."""
    rows = np.ones((100, 1), bool)
    for misses in (1, 63, 64, 65):
        falling = drain(
            single_graph([0], misses * step),
            rows,
            [False] * 100,
            p=step,
            max_feedbacks=99,
            engine="fast",
        )
        assert falling.edges == ((0, "v", 0, misses, "removed", misses + 2),)
    rising = drain(
        single_graph([0], 1), rows, [True] * 100, q=step, max_feedbacks=65, engine="fast"
    )
    assert rising.edges == ((0, "v", 1 + 65 * step, 65, "frozen", 67),)


@pytest.mark.parametrize("hits", [0, 5])
@pytest.mark.parametrize("misses", [1, 3, 64, 70, 1024])
def test_a_weight_that_just_touches_zero_is_removed_for_good(misses, hits):
    targets = [False] * misses + [True] * hits
    rows = np.ones((len(targets), 1), bool)
    touching, above = (
        drain(single_graph([0], weight), rows, targets, p=2, q=3, max_feedbacks=9999, engine="fast")
        for weight in (2 * misses, 2 * misses + 1)
    )
    assert touching.edges == ((0, "v", 0, misses, "removed", misses + 2),)
    assert above.edges == ((0, "v", 1 + 3 * hits, misses + hits, "alive", None),)


def test_the_learner_loses_an_edge_that_just_touches_zero():
    """The one false alarm of `x` spends its weight if, and only if, it is shuffled to the front."""
    table = {"x": [True] * 7 + [False] * 33, "y": [True] * 6 + [False] * 34}
    agents, fast = (
        [
            str(identify(table, "y", seed=seed, p=1, q=1, weight=1, engine=engine).model)
            for seed in range(12)
        ]
        for engine in ("agents", "fast")
    )
    assert fast == agents
    assert len(set(fast)) == 2


@pytest.mark.parametrize("kernel", ["numpy", "numba"])
def test_quiet_stretches_of_packed_rows_are_counted_exactly(monkeypatch, kernel):
    if kernel == "numba":
        pytest.importorskip("numba")
    else:
        monkeypatch.setattr(counting, "_compiled", lambda: None)
    monkeypatch.setattr(counting, "_TILE_WORDS", 100)
    stretches = []

    def noted(words, *rest):
        stretches.append(words.shape[1])
        return counting.count_feedbacks(words, *rest)

    monkeypatch.setattr(packed_walks, "count_feedbacks", noted)
    rng = np.random.default_rng(0)
    rows, targets = rng.random((15_001, 9)) < np.linspace(0.5, 1, 9), rng.random(15_001) < 0.3
    for weight, count, limit, hits in itertools.product(
        (8192, 8193, 2**70), (4096, 4097, 10**9), (None, 5000), (targets, targets & False)
    ):
        for graph in (single_graph(range(9), weight), joint_graph([7, 0, 3], [8, 5], weight)):
            options = {"p": 2, "q": 3, "max_feedbacks": count, "max_ticks": limit}
            assert drain(graph, pack(rows), hits, **options) == drain(graph, rows, hits, **options)
    assert len(set(stretches)) > 2


def test_without_numba_a_long_job_goes_on_in_numpy(monkeypatch):
    monkeypatch.setitem(sys.modules, "numba", None)
    monkeypatch.delitem(sys.modules, "fgagents.fast.numba_kernel", raising=False)
    monkeypatch.setattr(counting, "_compiled", counting._compiled.__wrapped__)
    monkeypatch.setattr(counting, "_NUMBA_BREAK_EVEN", 0)
    rows = pack(np.ones((5000, 1), bool))
    result = drain(single_graph([0], 9000), rows, [False] * 5000, max_feedbacks=9000)
    assert result.edges[0].weight == 4000


@pytest.mark.parametrize("chunk", [1, 37, 64, 700, 3000])
def test_unlike_delays_line_up_however_the_rows_are_cut(chunk):
    rng = np.random.default_rng(chunk)
    rows, targets = rng.random((1500, 6)) < 0.6, rng.random(1500) < 0.5
    graph = joint_graph(range(5), [5], 25, delays=[1, 2, 64, 65, 200, 129])
    for latency in (0, 70, 400):
        options = {"max_feedbacks": 500, "latencies": {"out": latency}}
        chunks = (rows[at : at + chunk] for at in range(0, 1500, chunk))
        fast = drain(graph, chunks, targets, **options, engine="fast")
        assert fast == drain(graph, rows, targets, **options, engine="agents")
