"""Cross-validation: chooses the split, and scores the models learnt without each fold."""

from collections.abc import Callable, Iterator, Sequence
from contextlib import closing, suppress
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np

from fgagents.engine.rows.bits import Bits, Counts
from fgagents.errors import FgagentsError, quote
from fgagents.learn.holdout import splits
from fgagents.learn.holdout.leakage import LEAK_ACCURACY, accuracy_alone
from fgagents.learn.holdout.scores import (
    SIGNIFICANCE,
    Score,
    agreement_p_value,
    area_under_curve,
    brier,
    score,
)
from fgagents.learn.holdout.temporal_split import (
    beats_baseline,
    log_split,
    persistence_forecast,
)
from fgagents.learn.learner import Options, forms_of, learn
from fgagents.learn.probabilities import probabilities, unweighted
from fgagents.learn.search.significance import FEW_ROWS
from fgagents.parallel import map_forked
from fgagents.tables import Table
from fgagents.tables.bits.starts import scored_text
from fgagents.tables.bits.task import Task
from fgagents.tables.conditions import Label
from fgagents.tables.model import Model, classify, encoded
from fgagents.tables.table import typed_column

_ONE_FOLD_FROM = 25_000  # rows, from which one fifth of them gives a steady score
_ENOUGH_UNITS = 100  # of each class in that fifth, if rows are dependent
_SHARES = ("precision", "recall", "accuracy", "balanced_accuracy")
_CLEARLY_WORSE = 0.05  # in precision or balanced accuracy


def chosen_split(
    task: Task,
    table: Table,
    rng: np.random.Generator,
    group: str | None,
    time: str | None,
    shuffle: bool,
) -> splits.Split:
    """The split that the user asked for, or else the one that the table calls for."""
    if task.history:
        return log_split(task, np.flatnonzero(task.codes >= 0), rng)
    if shuffle:
        return splits.shuffled(task.codes, rng, "--shuffle asks so")
    if group is not None or time is not None:
        by_group, by_time = (
            None if n is None else typed_column(table, n, labels=n == group) for n in (group, time)
        )
        return splits.requested_split(task.codes, rng, by_group, by_time)
    used, unused = {name: task.column(name) for name in task.names}, {}
    quiet = replace(table, notes=[])  # the user has no need to hear how these were read
    for name in table.names:
        if name not in used and name not in (task.target, task.source):
            with suppress(FgagentsError):
                unused[name] = typed_column(quiet, name, labels=True)
    return splits.inferred_split(used, unused, task.codes, rng)


def fold_count(split: splits.Split, task: Task) -> int:
    """How many folds to evaluate: one for a big table with enough independent units, else all."""
    if split.kind == "later":
        return 1
    first, classes = split.folds == 0, np.unique(task.codes[task.codes >= 0])
    units = min(len(np.unique(split.units[first & (task.codes == k)])) for k in classes)
    steady = split.kind == "shuffled" or units >= _ENOUGH_UNITS
    return 1 if len(first) >= _ONE_FOLD_FROM and steady else int(split.folds.max()) + 1


def fold_searches(
    task: Task, options: Options, seed: int, split: splits.Split, folds: int
) -> list[Callable[[], Model]]:
    """For each fold, the search on the other rows. It has its own seed, so any core may run it."""

    def search(fold: int) -> Model:
        rng = np.random.default_rng([seed, 2, fold])
        return learn(task, _training_rows(split, fold), options, rng).model

    return [partial(search, fold) for fold in range(folds)]


def _training_rows(split: splits.Split, fold: int) -> Counts:
    return np.flatnonzero((split.folds != fold) & (split.folds >= 0))


def held_out_score(task: Task, split: splits.Split, models: Sequence[Model]) -> Score:
    """The score of each fold's model on its fold."""
    tested, predicted, shares = [], [], []
    for fold, model in enumerate(models):
        tested.append(np.flatnonzero(split.folds == fold))
        bits = task_bits(model, task, tested[-1])
        predicted.append(classify(model, bits))
        shares.append(unweighted(model, probabilities(model, bits)))
    rows, answers = np.concatenate(tested), np.concatenate(predicted)
    p_value = agreement_p_value(task.codes[rows], answers, split.units[rows])
    baseline: dict[str, Any] = {}
    if task.starts:  # "no change" would never give an alarm
        baseline["scored"] = scored_text(task)
    elif task.history:
        same = persistence_forecast(task, rows, _training_rows(split, 0))
        baseline["no_change"] = score(task, rows, same).balanced_accuracy
        baseline["beats_no_change"] = beats_baseline(task, rows, answers, same)
    return score(task, rows, answers)._replace(
        **baseline,
        auc=area_under_curve([task.codes[rows] for rows in tested], shares),
        brier=brier(task.codes[rows], np.concatenate(shares)),
        split=split.how,
        split_kind=split.kind,
        split_reason=split.why,
        beats_chance=p_value < SIGNIFICANCE,
        p_value=p_value,
        units=len(np.unique(split.units[rows])),
    )


def printed_score(
    task: Task,
    split: splits.Split,
    printed: Model,
    models: Sequence[Model],
    options: Options,
    seed: int,
    cores: int,
) -> tuple[Score, list[str]]:
    """Return the held-out score to report for the final model, with notes if it was lowered.

    Each of the folds' `models` chose its form without seeing its held-out rows, but the `printed`
    model saw all the rows. So information from the printed model may lower the score, and may never
    raise both the precision and the balanced accuracy.
    """
    found, notes = held_out_score(task, split, models), []
    wanted = forms_of(printed)
    others = [fold for fold, model in enumerate(models) if _differs(forms_of(model), wanted, task)]
    if options.form == "auto" and others:
        searches = fold_searches(task, replace(options, like=printed), seed, split, len(models))
        with closing(map_forked([searches[fold] for fold in others], cores)) as results:
            again = dict(zip(others, results, strict=True))
        alike = held_out_score(task, split, [again.get(*entry) for entry in enumerate(models)])
        if _shortfall(alike, found) > 0:
            # The test against chance is valid only for forms that were chosen blind.
            p_value = max(alike.p_value or 0.0, found.p_value or 0.0)
            found = alike._replace(p_value=p_value, beats_chance=p_value < SIGNIFICANCE)
            notes.append("the held-out score is the printed form's; some folds had chosen another")
    if not found.beats_chance:
        return found, notes
    # A model does best on the rows that it was learnt from, so its score there is an upper bound.
    own = held_out_score(task, split, [printed] * len(models))
    if _shortfall(own, found) > _CLEARLY_WORSE:
        notes.append(
            f"the folds' models did clearly better on held-out rows (precision "
            f"{found.precision:.3f}, balanced accuracy {found.balanced_accuracy:.3f}) than the "
            "printed one, which learnt from them. So no held-out figure is given above its own"
        )
        lowest = {name: min(getattr(own, name), getattr(found, name)) for name in _SHARES}
        found = found._replace(**lowest, support=own.support)
        if found.beats_no_change:
            found = found._replace(beats_no_change=own.beats_no_change)
    return found, notes


def _differs(forms: dict[Label, str], wanted: dict[Label, str], task: Task) -> bool:
    """Whether a model lacks some wanted form. Of two classes, either one's rules will do."""
    if task.positive is not None:
        return bool(set(wanted.values()) - set(forms.values()))
    return not wanted.items() <= forms.items()


def _shortfall(ours: Score, theirs: Score) -> float:
    """Return how far `ours` is behind `theirs`, in precision or in balanced accuracy."""
    return max(theirs.precision - ours.precision, theirs.balanced_accuracy - ours.balanced_accuracy)


def task_bits(model: Model, task: Task, rows: Counts) -> Bits:
    """A bit for each of the model's conditions, in some of the task's rows."""
    return encoded(model, task.column, rows, task.timeline if task.history else None)


def leakage_notes(task: Task, model: Model) -> Iterator[str]:
    """A note for each of the rules' columns that tells the target almost alone."""
    names = dict.fromkeys(c.column for c in (*model.conditions, *model.signature))
    for name in names if len(task.names) > 1 and len(task.codes) >= FEW_ROWS else ():
        if (accuracy := accuracy_alone(task.column(name), task.codes)) >= LEAK_ACCURACY:
            yield (
                f"column {quote(name)} alone gives the target away, with a balanced accuracy of "
                f"{accuracy:.2f}. If it is known only afterwards, it is a leak: --ignore it"
            )
