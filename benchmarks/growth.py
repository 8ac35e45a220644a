"""`grow` beside River's trees and online logistic regression, and how its cost scales."""

import time
from collections.abc import Callable, Iterator, Sequence
from functools import partial
from itertools import repeat
from pathlib import Path
from statistics import fmean
from typing import Any, NamedTuple
from unittest.mock import patch

import numpy as np
import public
import streams
from measure import by_cpu, peak_bytes, print_table
from river.tree import HoeffdingAdaptiveTreeClassifier, HoeffdingTreeClassifier
from sklearn.metrics import balanced_accuracy_score
from streams import Stream, balanced_accuracy

import fgagents
from fgagents.method import trial

SEEDS = range(100, 105)  # not those that were watched while the constants were chosen
ORDERS = range(3)  # of a public table's rows
TREES = [  # grace_period, delta and tau: from the defaults to very eager splitting
    (200, 1e-7, 0.05),
    (50, 1e-3, 0.05),
    (50, 0.1, 0.2),
]
RATES = 0.03, 0.1, 0.3  # of the logistic regression


class Outcome(NamedTuple):
    """A learner's balanced accuracy, its CPU seconds, and how often its likeliest target was on."""

    score: float
    seconds: float
    one_answer: float
    conditions: float = 0  # for each target


def grow(stream: Stream, seed: int = 0, delay: int = 0) -> Outcome:
    start = time.process_time()
    grown = fgagents.grow(stream.rows, stream.targets, delay, seed, lags=(0, stream.lags))
    seconds = time.process_time() - start
    size = fmean(sum(len(rule.conditions) for rule in own) for own in grown.rules)
    score = balanced_accuracy(grown.predictions, stream.truth, stream.scored_part)
    return Outcome(score, seconds, one_answer(grown.scores, stream), size)


def one_answer(chances: Any, stream: Stream) -> float:
    right = stream.truth[np.arange(len(chances)), chances.argmax(axis=1)]
    return float(right[len(right) // 2 :].mean())


def peer(learn: Callable[[Any, Any], Any], stream: Stream) -> Outcome:
    """A peer that gives chances, at the better of two thresholds. Every lag is a column to it."""
    padded = np.pad(stream.rows, ((stream.lags, 0), (0, 0)))
    rows = np.hstack([padded[at:][: len(stream.rows)] for at in range(stream.lags + 1)])
    start = time.process_time()
    chances = learn(rows, stream.targets)
    seconds = time.process_time() - start
    cuts = 0.5, stream.targets.mean(axis=0)
    score = max(balanced_accuracy(chances > cut, stream.truth, stream.scored_part) for cut in cuts)
    return Outcome(score, seconds, one_answer(chances, stream))


def tree(kind: Any, setting: Sequence[float], leaves: str, rows: Any, targets: Any) -> Any:
    """One of River's trees. Of several targets, it takes the one that is on as the class."""
    options = dict(zip(("grace_period", "delta", "tau"), setting, strict=True))
    model = kind(**options, leaf_prediction=leaves, nominal_attributes=list(range(rows.shape[1])))
    is_one = targets.shape[1] == 1
    classes, chances = [1] if is_one else range(targets.shape[1]), []
    labels = targets[:, 0] * 1 if is_one else targets.argmax(axis=1)
    for row, label in zip(rows.tolist(), labels.tolist(), strict=True):
        bits = dict(enumerate(row))
        said = model.predict_proba_one(bits)
        chances.append([said.get(x, 0.0) for x in classes])
        model.learn_one(bits, label)
    return np.array(chances)


def logistic(rate: float, rows: Any, targets: Any) -> Any:
    """Online logistic regression with AdaGrad, one for each target."""
    rows = np.column_stack([rows, np.ones(len(rows), bool)])
    weights = np.zeros((rows.shape[1], targets.shape[1]))
    squares, chances = weights + 1e-8, np.zeros(targets.shape)
    for at, on in enumerate(map(np.flatnonzero, rows)):
        chances[at] = 1 / (1 + np.exp(-weights[on].sum(axis=0)))
        error = targets[at] - chances[at]
        squares[on] += error**2
        weights[on] += rate * error / np.sqrt(squares[on])
    return chances


def best_tree(stream: Stream, leaves: str) -> Outcome:
    return max(peer(partial(tree, HoeffdingTreeClassifier, x, leaves), stream) for x in TREES)


def adaptive_tree(stream: Stream) -> float:
    """The best score of River's adaptive tree on the first target."""
    first = stream._replace(targets=stream.targets[:, :1], truth=stream.truth[:, :1])
    kind, settings = partial(HoeffdingAdaptiveTreeClassifier, seed=0), (*TREES, (100, 1e-2, 0.1))
    return max(peer(partial(tree, kind, x, "nba"), first).score for x in settings)


def without_removal(stream: Stream) -> Outcome:
    """`grow`, with edges so heavy that feedback never removes one."""
    with patch.object(trial, "EDGE_WEIGHT", 10**9):
        return grow(stream)


LEARNERS: dict[str, Callable[[Stream], Outcome]] = {
    "`grow`": grow,
    "no removal": without_removal,
    "tree": lambda stream: best_tree(stream, "mc"),
    "tree with naive Bayes": lambda stream: best_tree(stream, "nba"),
    "logistic": lambda stream: max(peer(partial(logistic, rate), stream) for rate in RATES),
}


def compared(versions: Sequence[Stream]) -> Any:
    """For each learner, the fields of its `Outcome`, as means over the versions of a stream."""
    return np.mean([[learn(stream) for learn in LEARNERS.values()] for stream in versions], axis=0)


def line(name: str, outcomes: Any) -> list[str]:
    return [name, *(f"{score:.3f}" for score in outcomes[:, 0]), f"{outcomes[0, 3]:.0f}"]


def table_lines(folder: Path) -> Iterator[list[str]]:
    every = []
    for name in (*streams.TABLES, "MNIST"):
        every.append(compared([streams.public_table(folder, name, seed) for seed in ORDERS]))
        yield line(name, every[-1])
    yield line("mean", np.mean(every, axis=0))
    yield ["MNIST, the one right digit", *(f"{share:.3f}" for share in every[-1][:, 2]), ""]
    yield ["CPU for all seven", *(f"{x:.1f} s" for x in np.sum(every, axis=0)[:, 1]), ""]


def made_up_lines() -> Iterator[tuple[str, ...]]:
    """On the last quarter of the rows, since one stream changes its rules half way."""
    for name, make in streams.STREAMS.items():
        made = [make(seed)._replace(scored_part=4) for seed in SEEDS]
        runs = np.array([list(map(grow, made, SEEDS, repeat(late))) for late in (0, 50)])
        scores = (f"{some.mean():.3f} ({some.min():.3f})" for some in runs[:, :, 0])
        size = f"{runs[0, :, 3].mean():.1f}"
        yield name, f"{len(made[0].rows):,}", *scores, size, f"{adaptive_tree(made[0]):.3f}"


def scaling_lines() -> Iterator[tuple[str, ...]]:
    """On a noisy target, so that the trials never run out of rows to explain."""
    base = {"count": 4000, "width": 30, "lags": 1}
    for name, larger in {
        "rows": {"count": 40_000},
        "bits": {"width": 300},
        "lags": {"lags": 19},
    }.items():
        works = []
        for size in (base | larger, base):
            stream = streams.three_of_eight(0, **size)
            flips = np.random.default_rng(1).random(stream.targets.shape) < 0.1
            works.append(partial(grow, stream._replace(targets=stream.targets ^ flips)))
        (slow, quick), (large, small) = by_cpu(*works, turns=2), map(peak_bytes, works)
        yield name, f"{slow / quick:.1f} times", f"{large / small:.1f} times"


def batch_line(folder: Path) -> list[str]:
    """The mean balanced accuracy on a held-out quarter of at most 4,000 rows of each table."""
    scores, real = [], "not 99999"  # the cap of adult's capital gains
    for name in public.ALL:
        frame, labels = public.load(folder, name)
        order = np.random.default_rng(0).permutation(len(labels))[:4000]
        learnt, held = np.split(order, [len(order) * 3 // 4])
        classifier = fgagents.FiringGraphClassifier(
            class_weight="balanced", random_state=0, missing=real
        )
        for batch in np.split(learnt, range(500, len(learnt), 500)):
            classifier.partial_fit(frame.iloc[batch], labels[batch], classes=[0, 1])
        grown = fgagents.grow(
            frame.iloc[learnt].reset_index(drop=True), labels[learnt] == 1, missing=real
        )
        answers = (np.ravel(x.predict(frame.iloc[held])).astype(int) for x in (grown, classifier))
        scores.append([balanced_accuracy_score(labels[held], said) for said in answers])
    return [f"{mean:.2f}" for mean in np.mean(scores, axis=0)]


def main(tables: Path | None, series: Path | None) -> None:
    header = "stream", *LEARNERS, "conditions a target"
    if tables:
        print_table(header, table_lines(tables))
        print_table(("`grow`", "`partial_fit`, in batches of 500"), [batch_line(tables)])
    if series:
        names = "electricity", "grasshopper"
        print_table(header, (line(x, compared([streams.public_series(series, x)])) for x in names))
    header = "stream", "rows", "mean (lowest)", "50 ticks late", "conditions a target", "tree"
    print_table(header, made_up_lines())
    print_table(("ten times the", "time", "peak memory"), scaling_lines())
