"""The quick ways to draw rows and to build graphs give what the plain ways do."""

import itertools
import subprocess
import sys

import networkx as nx
import numpy as np
import pytest

import fgagents
from fgagents import FgagentsError, FiringGraph, grids, joint_graph, single_graph, theory
from fgagents.engine.rows.packed import unpack_bits
from fgagents.method.procedure import sample_and_drain

CHANCES = [0, 1e-9, 0.0005, 0.3, 0.5, 0.7, 0.9995, 1 - 1e-9, 1]


@pytest.mark.parametrize("packed", [False, True])
@pytest.mark.parametrize("p_noise", CHANCES)
def test_a_lazy_stream_has_the_seeds_rows(p_noise, packed):
    grid = grids.SignalPlusNoise(n_bits=333, n_linked=9, p_noise=p_noise, seed=4, packed=packed)
    pieces, targets = zip(*itertools.islice(grids.lazy_stream(grid, 3, 8), 9), strict=True)
    rows = np.concatenate([unpack_bits(x.words, len(x)).T if packed else x for x in pieces])
    expected = grid.rows(len(rows), stream=3)
    assert np.array_equal(rows, expected[0])
    assert np.array_equal(np.concatenate(targets), expected[1])


def test_a_subclass_still_draws_its_own_rows():
    class Silent(grids.SignalPlusNoise):
        def draw(self, rng, count):
            rows, targets = super().draw(rng, count)
            return rows & False, targets

    assert not next(grids.lazy_stream(Silent(), 0, 8))[0].any()


@pytest.mark.parametrize("p_noise", CHANCES)
def test_packed_noise_has_its_chance_and_is_independent(p_noise):
    grid = grids.SignalPlusNoise(n_bits=104, n_linked=4, p_noise=p_noise, packed=True)
    rows, targets = grid.rows(12_000)
    assert rows[targets][:, grid.linked].all()
    noise = np.delete(rows, grid.linked, axis=1)
    pairs = noise[::2] & noise[1::2], noise[:, ::2] & noise[:, 1::2]
    for bits, chance in ((noise, p_noise), *((both, p_noise**2) for both in pairs)):
        assert abs(bits.mean() - chance) <= 4 * (chance * (1 - chance) / bits.size) ** 0.5


@pytest.mark.parametrize("packed", [False, True])
def test_the_procedure_reads_the_grids_rows_on_both_engines(packed):
    grid = grids.SignalPlusNoise(n_bits=60, n_linked=5, packed=packed)
    chosen = theory.noise_parameters(0.3, 300)
    fast, agents = (sample_and_drain(grid, chosen, engine=e) for e in ("fast", "agents"))
    graph = single_graph(fgagents.sample(grid.stream(1)), chosen.weight)
    plain = fgagents.drain(graph, grid, p=chosen.p, q=chosen.q, max_feedbacks=300)
    assert fast == agents == plain


def test_packed_is_true_or_false():
    with pytest.raises(FgagentsError, match="packed is true or false, not 'no'"):
        grids.SignalPlusNoise(packed="no")


@pytest.mark.parametrize("delays", [1, [3, 1, 2, 9]])
def test_the_papers_graphs_are_as_if_checked(delays):
    single = single_graph([5, 0, 2, 7], 4, delays=delays)
    for graph in (single, joint_graph([5, 0], [2, 7], 4, delays=delays)):
        checked = FiringGraph(graph.inputs, graph.levels, graph.outputs, graph.edges)
        assert vars(graph) == vars(checked)
        assert list(graph.depths) == list(checked.depths)


@pytest.mark.parametrize("seed", range(20))
def test_depths_come_in_the_order_of_the_layers(seed):
    rng = np.random.default_rng(seed)
    ends = [(int(a), b) for b in range(3, 12) for a in rng.choice(b, 2, replace=False)]
    edges = [ends[at] for at in rng.permutation(len(ends))]
    levels = dict.fromkeys(rng.permutation(range(3, 12)).tolist(), 1)
    graph = FiringGraph(range(3), levels, ["out"], [*edges, (11, "out")])
    layers = nx.topological_generations(graph.to_networkx())
    assert list(graph.depths.items()) == [(v, at) for at, layer in enumerate(layers) for v in layer]


def test_a_short_run_on_the_fast_engine_loads_neither_networkx_nor_numba():
    code = """
import sys, fgagents
graph, rows = fgagents.single_graph([0], 9999), fgagents.pack([[1]] * 5000)
fgagents.drain(graph, rows, [1] * 5000, max_feedbacks=9999)
print(*{"networkx", "numba"} & set(sys.modules))
"""
    assert not subprocess.check_output([sys.executable, "-c", code]).strip()
