"""`grow` on made-up streams, with its targets on time and late, beside River's adaptive tree."""

import time
from collections.abc import Iterator
from statistics import fmean
from typing import Any

import numpy as np
from measure import print_table
from river.tree import HoeffdingAdaptiveTreeClassifier
from streams import STREAMS, Stream, balanced_accuracy

import fgagents

SEEDS = range(100, 105)  # not those that were watched while the constants were chosen
TREES = [  # grace_period, delta and tau: from the defaults to very eager splitting
    (200, 1e-7, 0.05),
    (50, 1e-3, 0.05),
    (100, 1e-2, 0.1),
    (50, 0.1, 0.2),
]


def best_tree(stream: Stream) -> tuple[float, int]:
    """On the first target: the best score of any setting and threshold, and that tree's leaves."""
    scores = []
    for grace_period, delta, tau in TREES:
        tree: Any = HoeffdingAdaptiveTreeClassifier(
            grace_period,
            delta=delta,
            tau=tau,
            nominal_attributes=list(range(stream.rows.shape[1])),
            seed=0,
        )
        chances = []
        for row, target in zip(stream.rows.tolist(), stream.targets[:, 0].tolist(), strict=True):
            bits = dict(enumerate(row))
            chances.append(tree.predict_proba_one(bits).get(True, 0.0))
            tree.learn_one(bits, target)
        for threshold in (0.5, stream.targets[:, 0].mean()):
            said = np.array(chances)[:, None] > threshold
            scores.append((balanced_accuracy(said, stream.truth[:, :1]), tree.n_leaves))
    return max(scores)


def lines() -> Iterator[tuple[str, ...]]:
    for name, make in STREAMS.items():
        scores: dict[int, list[float]] = {0: [], 50: []}
        sizes, seconds = [], []
        for seed in SEEDS:
            stream = make(seed)
            for delay, some in scores.items():
                start = time.process_time()
                grown = fgagents.grow(stream.rows, stream.targets, delay, seed)
                seconds.append(time.process_time() - start)
                some.append(balanced_accuracy(grown.predictions, stream.truth))
                if not delay:
                    sizes.append(fmean(sum(map(len, rules)) for rules in grown.rules))
        tree, leaves = best_tree(make(SEEDS[0]))
        on_time, late = (f"{fmean(some):.3f} ({min(some):.3f})" for some in scores.values())
        figures = f"{fmean(sizes):.1f}", f"{max(seconds):.0f} s", f"{tree:.3f}, {leaves} leaves"
        yield name, f"{len(stream.rows):,}", on_time, late, *figures


def main() -> None:
    header = ("stream", "rows", "mean (lowest)", "50 ticks late", "conditions a target")
    print_table((*header, "most CPU", "the tree"), lines())
