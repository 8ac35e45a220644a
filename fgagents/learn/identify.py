"""`identify`: from a table and a target to rules, scored on rows that they did not see."""

from collections import Counter
from collections.abc import Callable, Iterable, Iterator, Mapping
from contextlib import suppress
from dataclasses import replace
from datetime import timedelta
from functools import partial
from typing import Any

import numpy as np

from fgagents.engine.bits import Bits, Counts
from fgagents.errors import FgagentsError, quote, whole_number
from fgagents.files.disk import FilePath
from fgagents.files.table import Table
from fgagents.files.table.memory import as_table
from fgagents.files.table.table import find_column, place_of, typed_column
from fgagents.files.trace import TraceWriter, opened
from fgagents.learn.bits.history import with_history
from fgagents.learn.bits.scales import in_order
from fgagents.learn.bits.task import Task, table_task
from fgagents.learn.chances import probabilities, unweighted
from fgagents.learn.conditions import Label
from fgagents.learn.findings import Findings, stages_of
from fgagents.learn.holdout import splits
from fgagents.learn.holdout.giveaways import GIVEN_AWAY, accuracy_alone
from fgagents.learn.holdout.later import later_rows, leads, no_change
from fgagents.learn.holdout.scores import (
    SIGNIFICANCE,
    Score,
    area_under_curve,
    brier,
    chance_of,
    score,
)
from fgagents.learn.learner import Options, learn
from fgagents.learn.model import Model, classify, encoded
from fgagents.learn.search.covering import Limits
from fgagents.learn.search.evidence import FEW_ROWS
from fgagents.learn.search.rounds import Overrides
from fgagents.method.sampling import generator

_ONE_FOLD_FROM = 25_000  # rows, from which one fifth of them gives a steady score
_ENOUGH_UNITS = 100  # of each class in that fifth, if rows are tied together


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
    group: str | None = None,
    time: str | None = None,
    shuffle: bool = False,
    form: str = "rules",
    order: Mapping[str, Iterable[Any]] | None = None,
    lags: str | int | tuple[Any, Any] | range | None = None,
    step: str | float | timedelta | None = None,
    by: str | None = None,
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
        group: A column whose rows of one value, such as a patient's, are held out together.
        time: A column of dates or numbers, along which stretches of rows are held out. Rules use
            neither of these two columns, unless `keep` names it.
        shuffle: Hold out shuffled rows, even if some seem to be copies, of one subject, or in runs.
        form: "rules" for an OR of ANDs; "checklist" for one rule of the form "at least m of n"; or
            "auto" to choose among those and mixtures, with sets of categories too.
        order: Under "auto", for some columns of text, their values from the lowest up.
        lags: Read the table as a log, and let conditions look this far back: "1:12" or (1, 12) in
            steps, or "30min:2h". The rows are in the order of `time`, or else of the file.
        step: The time from one step to the next, such as "10min". By default it is found.
        by: The column that tells a log's series apart.
    """
    whole_number("the seed", seed, least=0)
    overrides = Overrides(purity, p, q, weight, max_feedbacks, p_sample)
    options = Options(class_weight, Limits(max_rules, max_conditions), engine, overrides, form)
    table = as_table(table, as_file=True)
    table = replace(table, notes=list(table.notes))  # the caller's table is left as it was
    if shuffle and (group is not None or time is not None):
        raise FgagentsError("give --shuffle, or --group and --time, not both")
    if lags is None and (step is not None or by is not None):
        raise FgagentsError("--step and --by are for a log: give --lags too, or else --group")
    if lags is not None and (shuffle or group is not None or order):
        raise FgagentsError("--lags takes neither --shuffle, --group nor --order; it has --by")
    ignore, keep = ([names] if isinstance(names, str) else list(names) for names in (ignore, keep))
    group, time, by = (
        None if name is None else find_column(table, name, f" for {flag}")
        for name, flag in ((group, "--group"), (time, "--time"), (by, "--by"))
    )
    kept = {find_column(table, name, " to keep") for name in keep}
    ignore += [name for name in (group, time, by) if name is not None and name not in kept]
    # In a log, to ignore the target is to leave out its past.
    ignored = [find_column(table, name, " to ignore") for name in ignore]
    if lags is not None:
        ignore = [name for name in ignored if name != target or name in (time, by)]
    task, table = table_task(
        table, target, positive, all_classes, ignore, keep, text, lags is not None
    )
    if lags is not None:
        own = (task.source or task.target) not in ignored
        task = with_history(task, table, time, by, step, lags, own)
    if order:
        if form != "auto":
            raise FgagentsError("--order needs --form auto, since no other form has ordered cuts")
        ordered = in_order({name: task.column(name) for name in task.names}, order, table)
        task = task._replace(column=ordered.__getitem__)
    rows, rng = np.flatnonzero(task.codes >= 0), np.random.default_rng([seed, 1])
    split = (
        later_rows(task, rows) if task.history else _split(task, table, rng, group, time, shuffle)
    )
    folds = 1 if task.history else _fold_count(split, task)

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
    held_out = _held_out(task, replace(options, engine="auto"), rng, split, folds, report)
    if held_out.beats_chance and not task.history:
        table.notes.extend(_giveaways(task, learnt.model))
    kinds = Counter(task.column(name).type.kind for name in task.names)
    columns = ", ".join(f"{count} {kind}" for kind, count in sorted(kinds.items()))
    findings = Findings(
        learnt.model,
        None if task.positive is None else task.classes[task.positive],
        score(task, rows, classify(learnt.model, _encoded(learnt.model, task, rows))),
        held_out,
        folds,
        [*table.notes, f"learnt from {len(rows):,} rows; columns by type: {columns}"],
        learnt,
        task.codes,
        partial(place_of, table),
        split.units,
        form,
    )
    if trace is not None:
        with opened(trace, seed) as writer:
            for stage in stages_of(findings):
                simulation = stage.simulation()
                writer.record(simulation, stage.title, stage.row_labels(partial(place_of, table)))
                simulation.run()
    return findings


def _split(
    task: Task,
    table: Table,
    rng: np.random.Generator,
    group: str | None,
    time: str | None,
    shuffle: bool,
) -> splits.Split:
    """The split that the user asked for, or else the one that the table calls for."""
    if shuffle:
        return splits.shuffled(task.codes, rng, "--shuffle asks so")
    if group is not None or time is not None:
        by_group, by_time = (None if n is None else typed_column(table, n) for n in (group, time))
        return splits.as_asked(task.codes, rng, by_group, by_time)
    used, unused = {name: task.column(name) for name in task.names}, {}
    quiet = replace(table, notes=[])  # the user has no need to hear how these were read
    for name in table.names:
        if name not in used and name not in (task.target, task.source):
            with suppress(FgagentsError):
                unused[name] = typed_column(quiet, name)
    return splits.noticed(used, unused, task.codes, rng)


def _fold_count(split: splits.Split, task: Task) -> int:
    """One fold does for a big table, unless its rows are tied into few units."""
    first = split.folds == 0
    units = min(
        len(np.unique(split.units[first & (task.codes == k)])) for k in np.unique(task.codes)
    )
    steady = split.kind == "shuffled" or units >= _ENOUGH_UNITS
    return 1 if len(first) >= _ONE_FOLD_FROM and steady else int(split.folds.max()) + 1


def _held_out(
    task: Task,
    options: Options,
    rng: np.random.Generator,
    split: splits.Split,
    folds: int,
    report: Callable[[int], None],
) -> Score:
    """Each fold is predicted by rules learnt without it."""
    tested, predicted, chances = [], [], []
    for fold in range(folds):
        report(fold + 1)
        tested.append(np.flatnonzero(split.folds == fold))
        others = np.flatnonzero((split.folds != fold) & (split.folds >= 0))
        model = learn(task, others, options, rng).model
        bits = _encoded(model, task, tested[-1])
        predicted.append(classify(model, bits))
        chances.append(unweighted(model, probabilities(model, bits)))
    rows, answers = np.concatenate(tested), np.concatenate(predicted)
    p_value = chance_of(task.codes[rows], answers, split.units[rows])
    baseline: dict[str, Any] = {}
    if task.history:
        same = no_change(task, rows, others)
        baseline["no_change"] = score(task, rows, same).balanced_accuracy
        baseline["beats_no_change"] = leads(task, rows, answers, same)
    return score(task, rows, answers)._replace(
        **baseline,
        auc=area_under_curve([task.codes[rows] for rows in tested], chances),
        brier=brier(task.codes[rows], np.concatenate(chances)),
        split=split.how,
        split_kind=split.kind,
        split_reason=split.why,
        beats_chance=p_value < SIGNIFICANCE,
        p_value=p_value,
        units=len(np.unique(split.units[rows])),
    )


def _encoded(model: Model, task: Task, rows: Counts) -> Bits:
    return encoded(model, task.column, rows, task.history.timeline if task.history else None)


def _giveaways(task: Task, model: Model) -> Iterator[str]:
    """A note for each of the rules' columns that tells the target almost alone."""
    names = dict.fromkeys(c.column for c in (*model.conditions, *model.signature))
    for name in names if len(task.names) > 1 and len(task.codes) >= FEW_ROWS else ():
        if (accuracy := accuracy_alone(task.column(name), task.codes)) >= GIVEN_AWAY:
            yield (
                f"column {quote(name)} alone gives the target away, with a balanced accuracy of "
                f"{accuracy:.2f}. If it is known only afterwards, it is a leak: --ignore it"
            )
