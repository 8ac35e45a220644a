"""`fire` against the agents, on every form of rows, and what is done with its result."""

import gc
import itertools
import pickle
import tracemalloc
import warnings
import weakref

import numpy as np
import pytest
import scipy.sparse
import simpy
from helpers import read_csv
from hypothesis import given, settings
from hypothesis import strategies as st
from strategies import growing_runs

import fgagents
from fgagents import Edge, FgagentsError, FgagentsWarning, FiringGraph, fire, view
from fgagents.engine.events import Fire
from fgagents.fast import forward, input_pages, wiring


def by_agents(graph, rows):
    edges = [edge._replace(drainable=False) for edge in graph.edges]
    fixed = FiringGraph(graph.inputs, graph.levels, graph.outputs, edges, graph.windows, graph.bias)
    targets = np.zeros((len(rows), len(graph.outputs) + 1), bool)
    run = fgagents.Simulation(fixed, rows, targets, max_feedbacks=1, keep_reading=True)
    fired = {name: [] for name in graph.depths}
    run.subscribe(lambda event: fired[event.vertex].append(event.tick), Fire)
    run.run()
    return fired | {name: rows[:, at].nonzero()[0].tolist() for name, at in graph.inputs.items()}


def listed(fired):
    return {name: ticks.tolist() for name, ticks in fired.items()}


def random_case(seed):
    """Delays and windows on both sides of a word and of a page, and rows busy or mostly silent."""
    rng = np.random.default_rng(seed)
    width, longest = int(rng.choice([2, 5, 24])), int(rng.choice([3, 70, 300, 3000]))
    bias = "always" if seed % 3 == 0 else None
    names, levels, windows, edges = [*range(width), *[bias] * bool(bias)], {}, {}, []

    def ticks():
        return int(rng.choice([1, 64, 65, 256, *rng.integers(1, longest + 1, 8)]))

    for name in (f"c{number}" for number in range(rng.integers(1, 9))):
        sources = rng.permutation(len(names))[: rng.integers(1, len(names) + 1)]
        inhibits = [at > 0 and bool(rng.random() < 0.1) for at in range(len(sources))]
        for source, veto in zip(sources, inhibits, strict=True):
            edges.append(Edge(names[source], name, delay=ticks(), inhibits=veto))
        levels[name] = int(rng.integers(inhibits.count(False)) // rng.choice([1, 2, 9])) + 1
        windows[name] = ticks() if rng.random() < 0.5 else 1
        names.append(name)
    length = int(rng.choice([64, 200, 1500]))
    rows = rng.random((length, width)) < rng.choice([1, 10, 80]) / length
    return FiringGraph(range(width), levels, [], edges, windows, bias), rows


@settings(max_examples=60, derandomize=True, deadline=None)
@given(growing_runs())
def test_it_fires_as_the_agents_do(run):
    graph, rows, *_ = run
    assert listed(fire(graph, rows)) == by_agents(graph, rows)


@settings(max_examples=60, derandomize=True, deadline=None)
@given(st.integers(0, 2**32))
def test_the_sizes_of_pages_and_batches_change_nothing(seed):
    graph, rows = random_case(seed)
    expected = by_agents(graph, rows)
    assert listed(fire(graph, rows)) == expected
    for page, batch in (1, 1 << 16), (4, 40):
        with pytest.MonkeyPatch.context() as patch:
            patch.setattr(input_pages, "_PAGE_WORDS", [page])
            patch.setattr(forward, "_BATCH_PAGES", batch)
            patch.setattr(forward, "_BATCH_WORDS", batch)
            fired = fire(graph, rows)
        assert listed(fired) == expected
        assert fired.counts == {name: len(ticks) for name, ticks in expected.items()}


GRAPH = FiringGraph(
    {"a": 2, "b": 0},
    {"v": 2},
    ["out"],
    [Edge("a", "v", delay=70), ("b", "v"), ("v", "out")],
    {"v": 2},
)
ROWS = np.random.default_rng(0).random((300, 3)) < 0.4


def chunks(rows, form=np.asarray):
    return (form(rows[a:b]) for a, b in itertools.pairwise([0, 1, 1, 38, 39, 170, len(rows)]))


def reused(rows):
    buffer = rows[0].copy()
    for row in rows:
        buffer[:] = row
        yield buffer


FORMS = {
    "lists": lambda rows: rows.astype(int).tolist(),
    "by column": np.asfortranarray,
    "sparse": scipy.sparse.coo_array,
    "packed": fgagents.pack,
    "rows": reused,
    "chunks": chunks,
    "sparse chunks": lambda rows: chunks(rows, scipy.sparse.csr_array),
    "packed chunks": lambda rows: chunks(rows, fgagents.pack),
    "pairs": lambda rows: [(row, True) for row in rows],
    "pairs of chunks": lambda rows: ((chunk, chunk[:, 0]) for chunk in chunks(rows)),
}


@pytest.mark.parametrize("max_ticks", [None, 0, 101, 10**30])
@pytest.mark.parametrize("form", FORMS)
def test_every_form_of_rows(form, max_ticks, monkeypatch):
    monkeypatch.setattr(input_pages, "_GATHERED_ROWS", 50)
    fired = fire(GRAPH, FORMS[form](ROWS), max_ticks=max_ticks)
    assert listed(fired) == by_agents(GRAPH, ROWS[:max_ticks])
    assert fired.rows_read == len(ROWS[:max_ticks])


def test_endless_rows_are_read_up_to_max_ticks_and_no_further():
    grid = fgagents.grids.SignalPlusNoise(n_bits=3, n_linked=1, p_factor=0.3, p_noise=0.3)
    assert fire(GRAPH, grid, max_ticks=5000) == fire(GRAPH, grid.rows(5000)[0])
    with pytest.raises(FgagentsError, match="never end: give max_ticks"):
        fire(GRAPH, grid)
    rows = iter(ROWS)
    fire(GRAPH, rows, max_ticks=7)
    assert len(list(rows)) == len(ROWS) - 7


def test_spike_times_are_matched_by_name_and_may_be_far_apart():
    far = 9 * 10**8
    rows = fgagents.rows_from_times({"b": [70, far + 68], "c": [], "a": [0, far]}, step=1)
    assert fire(GRAPH, rows)["out"].tolist() == [72, far + 71]


def test_a_graphs_arrays_are_reused_and_go_with_it():
    for delay in range(1, 6):  # a new graph often gets the id of the one before
        graph = FiringGraph(["a"], {"v": 1}, [], [Edge("a", "v", delay=delay)])
        pickled = pickle.dumps(graph)
        assert fire(graph, [[1], [0]])["v"].tolist() == [delay]
        arrays = weakref.ref(wiring._wirings[id(graph)])
        assert fire(graph, [[0], [1]])["v"].tolist() == [delay + 1]
        assert arrays() is wiring._wirings[id(graph)]
        assert pickle.dumps(graph) == pickled
        del graph
        gc.collect()
        assert arrays() is None


def test_nothing_to_fire():
    assert fire(FiringGraph(), ROWS) == {}
    assert fire(GRAPH, []) == {"a": [], "b": [], "v": [], "out": []}


@pytest.mark.parametrize("width", [33, 64, 1000])
def test_wide_counts_are_numpys_sums(width):
    rows = np.random.default_rng(0).random((400, width)) < np.linspace(0, 1, 400)[:, None]
    levels = {f"at least {level}": level for level in (1, 2, 32, width // 2, width - 1, width)}
    edges = [(at, name) for name in levels for at in range(width)]
    fired = fire(FiringGraph(range(width), levels, [], edges), rows)
    for name, level in levels.items():
        assert fired[name].tolist() == (np.flatnonzero(rows.sum(axis=1) >= level) + 1).tolist()


def test_a_deep_chain_of_long_delays():
    edges = [Edge(at, at + 1, delay=999_999) for at in range(2500)]
    fired = fire(FiringGraph([0], dict.fromkeys(range(1, 2501), 1), [], edges), [[1], [0], [1]])
    assert fired[2500].tolist() == [2500 * 999_999, 2500 * 999_999 + 2]


def with_peak_memory(graph, rows):
    tracemalloc.start()
    try:
        return fire(graph, rows), tracemalloc.get_traced_memory()[1]
    finally:
        tracemalloc.stop()


def test_memory_does_not_follow_delays_windows_silence_or_the_widest_vertex():
    cores = range(2, 2002)
    edges = [Edge(at, name, delay=10 ** (6 * at)) for name in cores for at in (0, 1)]
    edges += [Edge(name, "hub") for name in cores]
    levels = dict.fromkeys(cores, 1) | {"hub": len(cores)}
    graph = FiringGraph([0, 1], levels, [], edges, {"hub": 10**6})
    rows = scipy.sparse.csr_array(([1, 1], ([5, 999_000], [0, 1])), shape=(10**6, 2))
    fired, peak = with_peak_memory(graph, rows)
    assert fired["hub"].tolist() == [7, 1_999_001]
    assert peak < 20e6  # a bit for each vertex and tick would be 500 MB


def test_a_wide_vertex_with_a_long_window_costs_its_spikes():
    graph = FiringGraph(
        range(1500), {"v": 1499}, [], [(at, "v") for at in range(1500)], {"v": 10**6}
    )
    rows = fgagents.rows_from_times({at: [600 * at] for at in range(1500)}, step=1)
    fired, peak = with_peak_memory(graph, rows)
    assert fired["v"].tolist() == [600 * 1498 + 1, 600 * 1499 + 1]
    assert peak < 10e6  # a page for each edge and each later spike would be over 100 MB


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"graph": "g"}, "must be a FiringGraph"),
        ({"rows": None}, "rows must be an array"),
        ({"rows": [[0, 1]]}, "column 2 is needed"),
        ({"rows": iter([[0, 1, 1], [0, 1, 2]])}, "row 1 has 2"),
        ({"max_ticks": 1.5}, "max_ticks must be a whole number"),
    ],
)
def test_bad_input(arguments, message):
    with pytest.raises(FgagentsError, match=message):
        fire(**{"graph": GRAPH, "rows": ROWS} | arguments)


@pytest.fixture
def fired():
    graph = FiringGraph(
        ["a", "b"], {"=v": 1}, ["out"], [Edge("a", "=v", delay=2), Edge("=v", "out")]
    )
    return fire(graph, [[1, 0], [0, 0], [1, 0]])


def test_the_result_is_a_read_only_mapping(fired):
    fired["a"][0] = 9
    assert list(listed(fired).items()) == [
        ("a", [0, 2]),
        ("b", []),
        ("=v", [2, 4]),
        ("out", [3, 5]),
    ]
    assert repr(fired) == "<Firings of 4 vertices on 3 rows: 6 in all; 1 never fired>"
    assert pickle.loads(pickle.dumps(fired)) == fired != dict(fired) | {"b": [1]}
    assert ("c" in fired, fired.get("c")) == (False, None)
    with pytest.raises(FgagentsError, match=r"^unknown vertex 'ou'. Did you mean 'out'\?$"):
        fired["ou"]


def test_tables(fired, tmp_path):
    frame = view.to_frame(fired)
    assert frame.to_dict("list") == {
        "tick": [0, 2, 2, 3, 4, 5],
        "vertex": ["a", "a", "=v", "out", "=v", "out"],
    }
    assert view.to_frame(fired, vertex="out", ticks=range(4)).to_numpy().tolist() == [[3, "out"]]
    assert view.to_frame(fired, ticks=2)["vertex"].tolist() == ["a", "=v"]
    view.save_table(fired, tmp_path / "fired.csv")
    saved = read_csv((tmp_path / "fired.csv").read_text("utf-8-sig"))
    assert [int(row["tick"]) for row in saved] == frame["tick"].tolist()
    assert not saved[2]["vertex"].startswith("=")


def test_the_raster_has_a_cell_for_each_firing(fired):
    (image,) = view.plot_raster(fired).axes[0].images
    lanes, ticks = image.get_array()[..., 3].nonzero()
    assert (lanes.tolist(), ticks.tolist()) == ([0, 0, 2, 2, 3, 3], [0, 2, 2, 4, 3, 5])
    assert not view.plot_raster(fire(FiringGraph(), [])).axes[0].images[0].get_array()[..., 3].any()


@pytest.mark.parametrize("engine", ["agents", "auto"])
def test_draining_a_fixed_graph_warns_once_at_the_callers_line(engine):
    with pytest.warns(FgagentsWarning, match=r"no edge is drainable.*fgagents\.fire") as caught:
        fgagents.drain(GRAPH, ROWS, ROWS[:, 0], max_feedbacks=1, engine=engine)
    assert [warning.filename for warning in caught] == [__file__]


def test_a_simulation_on_the_users_clock_warns():
    env = simpy.Environment()
    fgagents.Simulation(GRAPH, ROWS, ROWS[:, 0], max_feedbacks=1, env=env)
    with pytest.warns(FgagentsWarning, match="no row was read"):
        env.run()


def test_runs_that_mean_it_do_not_warn():
    drainable = fgagents.single_graph([0], weight=2)
    with warnings.catch_warnings(action="error"):
        fgagents.drain(GRAPH, ROWS, ROWS[:, 0], max_feedbacks=1, keep_reading=True)
        fgagents.drain(drainable, ROWS, ROWS[:, 0], max_feedbacks=1, max_ticks=0)
        script = fgagents.Simulation(GRAPH, ROWS, ROWS[:, 0], max_feedbacks=1)
        script.add_input("c", 1)
        script.add_edge("c", "v", drainable=True)
        assert script.run().rows_read > 0


def test_the_command_line_gives_the_warning_as_one_line(cli, tmp_path):
    fgagents.write_graph(tmp_path / "fixed.json", GRAPH, ROWS, ROWS[:, 0], max_feedbacks=1)
    outcome = cli("drain", tmp_path / "fixed.json")
    assert (outcome.status, outcome.err.count("\n")) == (0, 1)
    assert outcome.err.startswith("fgagents: warning: no row was read")


def test_the_raster_calls_only_an_input_a_bit():
    graph = FiringGraph([0], {1: 1}, [2], [Edge(0, 1), Edge(1, 2)])
    chart = view.plot_raster(fire(graph, [[1]])).axes[0]
    chart.figure.canvas.draw()
    assert [text.get_text() for text in chart.get_yticklabels()] == ["bit 0", "1", "2"]
