"""`recover` beside the paper's procedure: 100 runs a setting, scored by the grids' formulas."""

import statistics
from collections.abc import Iterator

import numpy as np
from measure import print_table
from numpy.typing import NDArray

import fgagents
from fgagents import grids, theory

RUNS = 100  # as in the paper's Table 1
ROWS = 2000
KINDS = (0.3, 0.5, 0.7, 0.9, None)  # p_N, or None for the sparse grid
# Bits, linked bits, p_N, and the share of all bits that is turned off.
DROPOUTS = ((200, 20, 0.3, 0.02), (200, 20, 0.3, 0.3), (200, 5, 0.3, 0.05), (1000, 50, 0.7, 0.05))


def grid_of(p_noise: float | None, seed: int) -> grids.Grid:
    if p_noise is None:
        return grids.SparseGrid(seed=seed)
    return grids.SignalPlusNoise(p_noise=p_noise, seed=seed)


def coins(seed: int, chance: float) -> NDArray[np.bool_]:
    """One for each row. The 9 keeps them apart from the grid's generators, which share the seed."""
    return np.random.default_rng([seed, 9]).random(ROWS) < chance


def cell(runs: list[tuple[grids.Grid, list[int]]]) -> str:
    """The mean precision and recall of each run's AND of bits, and the runs that found no bit."""
    exact = [grid.metrics(bits) for grid, bits in runs if bits]
    if not exact:
        return f"-, -, {len(runs)}"
    precision = statistics.fmean(metrics.precision for metrics in exact)
    recall = statistics.fmean(metrics.recall for metrics in exact)
    return f"{precision:.3f}, {recall:.3f}, {len(runs) - len(exact)}"


def lines() -> Iterator[list[str]]:
    """For each grid, `recover` on clean, flipped and few rows, and the paper's procedure."""
    for p_noise in KINDS:
        clean, flipped, few, paper, read, signatures = [], [], [], [], [], 0
        for seed in range(RUNS):
            grid = grid_of(p_noise, seed)
            rows, targets = grid.rows(ROWS)
            found = fgagents.recover(rows, targets, seed=seed)
            clean.append((grid, found.bits))
            signatures += found.signature == grid.linked
            wrong = coins(seed, 0.05)
            flipped.append((grid, fgagents.recover(rows, targets ^ wrong, seed=seed).bits))
            # The paper's settings: Figure 8's for the sparse grid, and Table 1's for the others.
            if p_noise is None:
                chosen = theory.sparse_parameters(theory.rank_purity(10), 1000)
            else:
                chosen = theory.noise_parameters(p_noise, 200)
            result = fgagents.sample_and_drain(grid, chosen, p_sample=0.5 if p_noise else 1)
            paper.append((grid, result.survivors))
            read.append(result.rows_read)
        # For a fair comparison, `recover` gets only as many rows as the paper's procedure read.
        count = round(statistics.fmean(read))
        for seed, (grid, _) in enumerate(paper):
            few.append((grid, fgagents.recover(*grid.rows(count), seed=seed).bits))
        length = statistics.fmean(len(bits) for _, bits in clean)
        name = f"p_N = {p_noise}" if p_noise else "sparse"
        figures = [cell(clean), f"{length:.1f}", f"{signatures}", cell(flipped)]
        yield [name, *figures, f"{count:,}", cell(few), cell(paper)]


def dropout_lines() -> Iterator[list[str]]:
    """`recover` when bits are turned off at random, with both its rules scored on fresh rows."""
    for n_bits, n_linked, p_noise, dropped in DROPOUTS:
        exact, scores = 0, []
        for seed in range(RUNS):
            grid = grids.SignalPlusNoise(
                n_bits=n_bits, n_linked=n_linked, p_noise=p_noise, seed=seed
            )
            rows, targets = grid.rows(2 * ROWS)
            rows = rows & (np.random.default_rng([seed, 9]).random(rows.shape) >= dropped)
            found = fgagents.recover(rows[:ROWS], targets[:ROWS], seed=seed)
            exact += found.signature == grid.linked
            counted = rows[ROWS:, found.signature].sum(axis=1) >= (found.level or 1)
            rules = np.array([rows[ROWS:, found.bits].all(axis=1), counted])
            scores.append((rules == targets[ROWS:]).mean(axis=1))
        setting = [f"{n_linked} of {n_bits:,}", f"{p_noise}", f"{dropped:.0%}"]
        yield [*setting, f"{exact}", *(f"{score:.3f}" for score in np.mean(scores, axis=0))]


def main() -> None:
    header = ("grid", "2,000 rows", "bits in the rule", "exact signatures", "5% of targets flipped")
    print("\nEach cell: precision, recall, runs with no rule.")
    print_table(
        (*header, "rows that the paper reads", "on those", "the paper's procedure"), lines()
    )
    print()
    titles = ("linked bits", "p_N", "dropped", "exact signatures", "the AND", "with the level")
    print_table(titles, dropout_lines())
    classifier, nothing = fgagents.FiringGraphClassifier(class_weight="balanced"), [0, 0]
    for seed in range(RUNS):
        rows, _ = grid_of(0.5, seed).rows(ROWS)
        targets = coins(seed, 0.3)  # as common as the factor, but unrelated to the rows
        nothing[0] += not fgagents.recover(rows, targets, seed=seed)
        nothing[1] += not classifier.set_params(random_state=seed).fit(rows, targets).rules_
    print(f"\nAn independent target gave nothing in {nothing[0]} runs of `recover`,")
    print(f"and in {nothing[1]} of the classifier.")
