"""`identify`: from a table and a target to rules, scored on rows that they did not see."""

from collections import Counter
from collections.abc import Callable, Iterable, Mapping
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np

from fgagents.errors import FgagentsError, whole_number
from fgagents.files.disk import FilePath
from fgagents.files.table.memory import as_table
from fgagents.files.table.table import place_of
from fgagents.files.trace import TraceWriter, opened
from fgagents.learn.bits.task import Task, table_task
from fgagents.learn.conditions import Label
from fgagents.learn.findings import Findings, Score, score, stages_of
from fgagents.learn.learner import Options, learn
from fgagents.learn.model import classify
from fgagents.learn.search.covering import Limits
from fgagents.learn.search.evidence import FEW_ROWS
from fgagents.learn.search.rounds import Overrides
from fgagents.method.sampling import generator

_FOLDS = 5
_ONE_FOLD_FROM = 25_000  # rows, from which one fifth of them gives a steady score


def identify(
    table: Any,
    target: str,
    *,
    positive: Label | None = None,
    all_classes: bool = False,
    seed: int = 0,
    ignore: Iterable[str] = (),
    keep: Iterable[str] = (),
    text: Iterable[str] = (),
    class_weight: str | Mapping[Any, float] | None = "balanced",
    max_rules: int | None = None,
    max_conditions: int | None = None,
    purity: float | None = None,
    p: int | None = None,
    q: int | None = None,
    weight: int | None = None,
    max_feedbacks: int | None = None,
    p_sample: float = 1.0,
    engine: str = "auto",
    trace: FilePath | TraceWriter | None = None,
    progress: Callable[[int, int], object] | None = None,
) -> Findings:
    """Find the rules that explain one column of a table. `print` the answer to read it.

    Args:
        table: A file's name, a table from `read_table`, a DataFrame or a dictionary of columns.
        target: The column to explain.
        positive: The value that the rules are for. Of two, it is by default the one that says
            yes, or else the rarer.
        all_classes: Learn rules for every value of the target instead.
        seed: Same seed, same result.
        ignore: Columns to leave out.
        keep: Columns to use even if they look like identifiers.
        text: Columns to read as text, letter for letter.
        class_weight: "balanced" makes each class count alike, None each row; or a dictionary.
        max_rules: The most rules.
        max_conditions: The most conditions in one rule.
        purity: The threshold omega of every round, in place of the estimate from the rows.
        p: As for `drain`. This and the next three are chosen for each round unless given.
        q: As for `drain`.
        weight: The weight at which edges start (N).
        max_feedbacks: As for `drain` (T).
        p_sample: As for `sample` (p_S).
        engine: For the search, as for `drain`. The held-out score always takes the fast engine.
        trace: Where to record the rounds that were kept, run again on the agents.
        progress: Called with the counts of finished searches and of all searches.
    """
    whole_number("the seed", seed, least=0)
    overrides = Overrides(purity, p, q, weight, max_feedbacks, p_sample)
    options = Options(class_weight, Limits(max_rules, max_conditions), engine, overrides)
    table = as_table(table)
    table = replace(table, notes=list(table.notes))  # the caller's table is left as it was
    task, table = table_task(table, target, positive, all_classes, ignore, keep, text)
    rows = np.arange(len(table))
    folds = 1 if len(rows) >= _ONE_FOLD_FROM else min(_FOLDS, len(rows))

    def report(done: int) -> None:
        if progress:
            progress(done, folds + 1)

    if len(rows) < FEW_ROWS:
        table.notes.append(
            f"with under {FEW_ROWS} rows a rule may be chance: mind the held-out score"
        )
    report(0)
    learnt = learn(task, rows, options, generator(seed))
    if not learnt.first:
        cause = f"p_sample is only {p_sample:g}" if p_sample < 1 else "no column parts the rows"
        raise FgagentsError(f"{table.name}: sampling found no bit, since {cause}")
    kinds = Counter(task.column(name).type.kind for name in task.names)
    columns = ", ".join(f"{count} {kind}" for kind, count in sorted(kinds.items()))
    findings = Findings(
        learnt.model,
        None if task.positive is None else task.classes[task.positive],
        score(task, rows, classify(learnt.model, task.column, rows)),
        _held_out(task, replace(options, engine="auto"), seed, folds, report),
        folds,
        [*table.notes, f"learnt from {len(rows):,} rows; columns by type: {columns}"],
        learnt,
        task.codes,
        partial(place_of, table),
    )
    if trace is not None:
        with opened(trace, seed) as writer:
            for stage in stages_of(findings):
                simulation = stage.simulation()
                writer.record(simulation, stage.title, stage.row_labels(partial(place_of, table)))
                simulation.run()
    return findings


def _held_out(
    task: Task, options: Options, seed: int, folds: int, report: Callable[[int], None]
) -> Score:
    """Each fold holds a fifth of each class, and is predicted by rules learnt without it."""
    rng = np.random.default_rng([seed, 1])
    shuffled = rng.permutation(len(task.codes))
    dealt = shuffled[np.argsort(task.codes[shuffled], kind="stable")]
    tested, predicted = [], []
    for fold in range(folds):
        report(fold + 1)
        tested.append(dealt[fold::_FOLDS])
        model = learn(task, np.setdiff1d(dealt, tested[-1]), options, rng).model
        predicted.append(classify(model, task.column, tested[-1]))
    return score(task, np.concatenate(tested), np.concatenate(predicted))
