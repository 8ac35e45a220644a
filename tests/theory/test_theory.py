"""The paper's formulas, against enumeration and simulation. docs/paper.md lists the false ones."""

import itertools
import math

import numpy as np
import pytest
from helpers import assert_refused
from hypothesis import given
from hypothesis import strategies as st
from scipy import stats

import fgagents
from fgagents import FgagentsError, grids, theory
from fgagents.theory import Parameters, at_least, exactly, norm, product

ROWS = np.array(list(itertools.product([False, True], repeat=5)))
SUBSETS = [bits for size in range(1, 5) for bits in itertools.combinations(range(5), size)]
NOISY = grids.SignalPlusNoise(n_bits=5, n_linked=2, p_noise=0.4)
SPARSE = grids.SparseGrid(n_bits=5, n_factors=4, p_link=0.6, seed=0)
parameters = st.builds(
    Parameters, st.integers(1, 6), st.integers(1, 6), st.integers(1, 40), st.integers(1, 150)
)


def test_exact_levels_partition_the_rows_and_sum_to_at_least():
    for bits in SUBSETS:
        levels = np.array([exactly(bits, level)(ROWS) for level in range(len(bits) + 1)])
        assert (levels.sum(axis=0) == 1).all()
        for level in range(len(bits) + 1):
            assert (at_least(bits, level)(ROWS) == levels[level:].any(axis=0)).all()


def test_a_split_set_decomposes_by_levels():
    left, right = (0, 1), (2, 3, 4)
    for level in range(6):
        parts = [(exactly(left, own) & at_least(right, level - own))(ROWS) for own in range(3)]
        assert (np.sum(parts, axis=0) == at_least(left + right, level)(ROWS)).all()


def test_false_the_printed_sum_of_products_is_not_exactly_l():
    row = np.ones(3, bool)
    terms = [row[list(subset)].all() for subset in itertools.combinations(range(3), 1)]
    assert (any(terms), sum(terms) % 2) == (True, 1)  # whether the sum is read as OR or as XOR
    assert not exactly(range(3), 1)(row)


def test_false_the_partition_fails_if_level_0_is_0():
    def printed(bits, level):
        return level > 0 and bool(at_least(bits, level)([1, 0]))

    assert printed([0, 1], 1)
    assert not any(
        printed([0], own) and printed([1], level - own) for level in (1, 2) for own in (0, 1)
    )


def test_a_sampled_bit_in_a_joint_graph_stands_for_its_and_with_the_preselected():
    w = theory.vertex_polynomial(fgagents.joint_graph([0, 1, 2], [3, 4], 1), "w")
    for bit in range(3):
        assert ((at_least([bit], 1) & w)(ROWS) == at_least([bit, 3, 4], 3)(ROWS)).all()


@pytest.mark.parametrize("grid", [NOISY, SPARSE])
def test_nothing_with_full_recall_is_purer_than_the_signature(grid):
    on, off = theory.distribution(grid, True), theory.distribution(grid, False)
    best = grid.metrics(grid.linked)
    assert best.recall == pytest.approx(1)
    vertices = [at_least(bits, level) for bits in SUBSETS for level in range(1, len(bits) + 1)]
    assert min(norm(v, off) for v in vertices if norm(v, on) > 1 - 1e-9) >= best.nu - 1e-9


def test_false_the_printed_least_purity():
    printed = sum(math.comb(3, k) * 0.3**k * 0.7 ** (3 - k) for k in range(3 - 1 - 1, 4))
    assert printed == pytest.approx(0.657)
    assert theory.least_purity(1, 3) == theory.rank_purity(1) == 0


def test_false_the_identity_for_or_is_that_of_xor():
    a, b = at_least([0], 1), at_least([1], 1)
    printed = (a & ~b) | (~a & b)
    assert (printed(ROWS) == ROWS[:, 0] ^ ROWS[:, 1]).all()
    assert (a | b)([1, 1]) != printed([1, 1])


def test_a_vertex_polynomial_heeds_an_edge_that_inhibits():
    edges = [(bit, vertex) for bit in (0, 1) for vertex in ("either", "both")]
    edges += [("either", "out"), fgagents.Edge("both", "out", inhibits=True)]
    graph = fgagents.FiringGraph([0, 1], {"either": 1, "both": 2}, ["out"], edges)
    assert (theory.vertex_polynomial(graph, "out")(ROWS) == theory.exactly([0, 1], 1)(ROWS)).all()


def test_a_vertex_polynomial_is_what_the_agents_fire():
    graph = fgagents.joint_graph([0, 1, 2], [3, 4], weight=100)
    simulation, fired = fgagents.Simulation(graph, ROWS, np.ones(32, bool), max_feedbacks=99), set()
    simulation.subscribe(lambda e: fired.add((e.vertex, e.tick)), fgagents.events.Fire)
    simulation.run()
    for vertex, depth in graph.depths.items():
        seen = [(vertex, row + depth) in fired for row in range(32)]
        assert theory.vertex_polynomial(graph, vertex)(ROWS).tolist() == seen


@pytest.mark.parametrize("grid", [NOISY, SPARSE])
def test_norms_and_products_give_the_exact_metrics(grid):
    on, off, both = (theory.distribution(grid, factor) for factor in (True, False, None))
    for bits in SUBSETS:
        rule, exact = at_least(bits, len(bits)), grid.metrics(bits)
        assert (norm(rule, on), norm(rule, off)) == pytest.approx((exact.mu, exact.nu))
        assert product([at_least([bit], 1) for bit in bits], off) == pytest.approx(exact.nu)
        if exact.mu:
            assert exact.precision == pytest.approx(0.3 * exact.mu / norm(rule, both))
            assert exact.precision == pytest.approx(theory.precision_from_purity(exact.purity, 0.3))


@pytest.mark.parametrize("grid", [NOISY, SPARSE])
def test_the_rows_follow_the_exact_figures_and_intervals_hold_them(grid):
    rows, targets = grid.rows(20_000)
    for bits in ([grid.linked[0]], [0, 1], [2, 3, 4]):
        exact = grid.metrics(bits)
        for name, (_, low, high) in theory.estimate_metrics(bits, rows, targets, 0.999).items():
            assert low <= getattr(exact, name) <= high


def test_a_grid_is_the_same_stream_each_time():
    rows, targets = NOISY.rows(700)
    assert (NOISY.rows(300)[0] == rows[:300]).all()
    assert rows[targets][:, NOISY.linked].all()
    assert (NOISY.rows(700, stream=1)[0] != rows).any()


def test_a_grid_of_ones_own():
    class Echo(grids.Grid):
        def draw(self, rng, count):
            targets = rng.random(count) < self.p_factor
            return np.c_[targets, rng.random(count) < 0.9], targets

    grid = Echo(n_bits=2, p_factor=0.3)
    assert fgagents.sample_and_drain(grid, Parameters(1, 1, 5, 200)).survivors == [0]
    with pytest.raises(FgagentsError, match="no exact figures"):
        grid.metrics([0])


def test_purity_by_rank_and_its_least_value_by_enumeration():
    grid = grids.SparseGrid(n_bits=400, n_factors=5, p_link=0.6)
    for rank in range(1, 6):
        bits = [bit for bit in grid.linked if grid.rank(bit) == rank]
        assert len({tuple(grid.links[:, bit]) for bit in bits}) == math.comb(4, rank - 1)
        assert grid.metrics(bits[:1]).purity == pytest.approx(theory.rank_purity(rank))
        assert grid.metrics(bits).purity == pytest.approx(theory.least_purity(rank, 5))


def test_the_papers_parameters():
    chosen = [theory.noise_parameters(p_noise, 200)[:3] for p_noise in (0.3, 0.5, 0.7, 0.9)]
    assert chosen == [(1, 1, 41), (2, 3, 36), (3, 5, 63), (5, 11, 5)]
    assert theory.noise_parameters(0.6, 500, n_preselected=5)[:3] == (7, 1, 7)
    assert theory.sparse_parameters(theory.rank_purity(10), 1000).q == 1


def test_the_sample_size_follows_its_distribution():
    chances = theory.sample_size_distribution(8, 3, p_noise=0.3, p_sample=0.5)
    grid = grids.SignalPlusNoise(n_bits=8, n_linked=3)
    sizes = [len(fgagents.sample(grid.stream(n), p_sample=0.5, seed=n)) for n in range(2000)]
    assert np.bincount(sizes, minlength=9) / 2000 == pytest.approx(chances, abs=0.035)


@given(st.floats(0, 1), parameters.map(lambda chosen: chosen._replace(max_feedbacks=8)))
def test_survival_and_the_score_by_enumerating_every_walk(precision, chosen):
    hits = np.array(list(itertools.product([0, 1], repeat=8)))
    chances = np.where(hits, precision, 1 - precision).prod(axis=1)
    weights = chosen.weight + np.where(hits, chosen.q, -chosen.p).cumsum(axis=1)
    mean = chances @ weights[:, -1]
    assert theory.survival(precision, chosen) == pytest.approx(chances @ (weights > 0).all(axis=1))
    assert theory.score_mean(precision, chosen) == pytest.approx(mean, abs=1e-9)
    variance = chances @ (weights[:, -1] - mean) ** 2
    assert theory.score_variance(precision, chosen) == pytest.approx(variance, abs=1e-9)


@given(st.floats(0, 1), parameters)
def test_the_bounds_never_fall_below_the_exact_figures(precision, chosen):
    exact = theory.survival(precision, chosen)
    assert theory.survival_bound(precision, chosen) >= exact - 1e-12
    assert theory.removal_bound(precision, chosen) >= 1 - exact - 1e-12
    assert theory.failure_bound(precision, chosen, 3, 0.5) >= 1 - exact - 1e-12


def test_false_the_final_score_does_not_decide_survival():
    chosen, keep = theory.noise_parameters(0.9, 200), theory.precision_from_purity(0.9, 0.3)
    assert theory.score_mean(keep, chosen) > 30
    assert theory.survival(keep, chosen) == pytest.approx(0.061, abs=0.001)


def test_false_edges_do_not_fail_independently():
    runs = fgagents.sweep(
        "signal_plus_noise", {"p_noise": 0.9, "n_bits": 60}, repetitions=60, workers=1
    )
    assert sum(not run["found"] for run in runs) / 60 > 0.65 > 3 * (1 - 0.061) ** 25


@pytest.mark.parametrize(("keep", "drop"), [(0.6, 0.3), (0.9, 0.8), (0.2, 0.02)])
def test_a_plan_meets_its_rates_in_simulation(keep, drop):
    plan = theory.plan(keep, drop, miss_rate=0.1, false_rate=0.05)
    assert (plan.miss_rate <= 0.1, plan.false_rate <= 0.05) == (True, True)
    p, q, weight, count = plan.parameters
    graph, rng = fgagents.single_graph([0], weight), np.random.default_rng(0)
    for precision, expected in ((keep, 1 - plan.miss_rate), (drop, plan.false_rate)):
        kept = [
            fgagents.drain(
                graph, np.ones((count, 1), bool), targets, p=p, q=q, max_feedbacks=count
            ).survivors
            == [0]
            for targets in rng.random((1000, count)) < precision
        ]
        assert np.mean(kept) == pytest.approx(expected, abs=0.03)


def test_the_plan_command(cli):
    plan = cli("plan", "--keep", 0.6, "--drop", 0.3, "--json").json()
    assert theory.survival(0.6, Parameters(*(plan[key] for key in Parameters._fields))) >= 0.95
    assert_refused(cli("plan", "--keep", 1.2, "--drop", 0.3), "between 0 and 1", "1.2")
    assert_refused(cli("plan", "--keep", 0.3, "--drop", 0.6), "no plan can work")
    assert_refused(cli("plan", "--keep", 0.5001, "--drop", 0.5), "widen the gap")


def estimated(hits, misses, *confidence):
    """The metrics of a bit that is on in `hits` of 40 positive rows and `misses` of 60 others."""
    fires = np.r_[np.arange(40) < hits, np.arange(60) < misses]
    return theory.estimate_metrics([0], fires[:, None], np.arange(100) < 40, *confidence)


@pytest.mark.parametrize("confidence", [(), (0.5,), (0.999,)])
@pytest.mark.parametrize(("hits", "misses"), [(30, 12), (1, 59), (40, 60)])
def test_intervals_are_as_wide_as_scipys(hits, misses, confidence):
    found, (level,) = estimated(hits, misses, *confidence), confidence or (0.95,)
    shares = {"mu": (hits, 40), "recall": (hits, 40), "nu": (misses, 60)}
    for name, (count, total) in (shares | {"precision": (hits, hits + misses)}).items():
        interval = stats.binomtest(count, total).proportion_ci(level, method="wilson")
        assert found[name] == pytest.approx((count / total, *interval))
    ratio = stats.contingency.relative_risk(misses, 60, hits, 40)
    assert found["purity"] == pytest.approx(
        (ratio.relative_risk, *ratio.confidence_interval(level))
    )


def test_a_purity_with_a_count_of_zero_is_bounded_by_the_shares():
    pure, useless = estimated(30, 0), estimated(0, 12)
    assert pure["purity"] == pytest.approx((0, 0, pure["nu"].high / pure["mu"].low))
    least = useless["nu"].low / useless["mu"].high
    assert useless["purity"] == pytest.approx((math.inf, least, math.inf))
    assert estimated(0, 0)["precision"][1:] == (0, 1)
