"""`identify`: from a table and a target to rules, scored on rows that they did not see."""

from collections import Counter
from collections.abc import Callable, Iterable, Mapping
from contextlib import closing
from dataclasses import replace
from datetime import timedelta
from functools import partial
from typing import Any

import numpy as np

from fgagents.engine.sampler import generator
from fgagents.errors import FgagentsError, whole_number
from fgagents.files.disk import FilePath
from fgagents.files.ownership import check_replaceable
from fgagents.files.trace import TraceWriter, opened
from fgagents.files.trace.writer import note_selection
from fgagents.learn.events.alarms import alarm_score, held_out_alarms, split_log
from fgagents.learn.events.reading import EventLog, read_events, why_events
from fgagents.learn.events.search import learn_alarms
from fgagents.learn.findings import Findings, rounds_of, row_labels
from fgagents.learn.holdout.scores import score
from fgagents.learn.holdout.validation import (
    chosen_split,
    fold_count,
    fold_searches,
    leakage_notes,
    printed_score,
    task_bits,
)
from fgagents.learn.learner import Options, SearchResult, learn
from fgagents.learn.report import with_class_note
from fgagents.learn.search.problem import SearchLimits
from fgagents.learn.search.rounds import Overrides
from fgagents.learn.search.significance import FEW_ROWS
from fgagents.parallel import map_forked, usable_cores
from fgagents.tables.bits.comparison import parse_comparison
from fgagents.tables.bits.log_task import log_time, with_history
from fgagents.tables.bits.ordinal import with_orders
from fgagents.tables.bits.starts import lasting_notes, only_starts
from fgagents.tables.bits.task import named_columns, table_task
from fgagents.tables.conditions import Label
from fgagents.tables.memory import as_table
from fgagents.tables.model import classify
from fgagents.tables.series.timeline import with_index
from fgagents.tables.table import MissingCodes, find_column, place_of, with_missing

_PARALLEL_FROM = 10_000  # cells, under which forking takes longer than it saves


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
    starts: bool = False,
    events: bool | None = None,
    within: str | float | timedelta | None = None,
    workers: int | None = None,
    missing: MissingCodes = (),
) -> Findings:
    """Find the rules that explain one column of a table, and score them on held-out rows.

    >>> table = {"dose": [1, 2, 3, 4] * 20, "ill": ["no", "no", "yes", "yes"] * 20}
    >>> found = fgagents.identify(table, "ill")
    >>> found.model
    IF dose > 2 THEN yes
    OTHERWISE no
    >>> found.held_out.balanced_accuracy
    1.0

    A table in memory is read as a file would be, so numbers and dates that are kept as text count
    as numbers and dates. Ambiguous text, such as "1,234", is refused: convert that column, or name
    it in `text`. A categorical column stays categorical, a float32 counts as the short decimal that
    it prints as, and a pandas period is its first instant. Long integer ids are text if floats
    would confuse them. A lazy frame must be collected first.

    Args:
        table: A file's name, a table from `read_table`, a frame of pandas, polars or pyarrow, or a
            dictionary of columns.
        target: The column to explain, or a comparison of a column with a number, such as
            "age > 60". A column with that very name comes first. A row in which the compared
            column is missing has no target.
        positive: The value that the rules are for. Of two, it is by default the one that means
            yes, or else the rarer. Of more, the others become one class, "not VALUE".
        all_classes: Learn rules for every value of the target instead. The first that holds
            decides.
        seed: The same seed gives the same result.
        ignore: Columns to leave out.
        keep: Columns to use even if they look like identifiers.
        text: Columns to read as text, letter for letter.
        class_weight: "balanced" makes each class count alike, and None each row. A dictionary gives
            each label's weight.
        max_rules: The most rules.
        max_conditions: The most conditions in one rule. By default an AND has at most 12, and a
            checklist 15, or 10 in a log. A set of categories counts as one, however long it is.
        purity: The paper's purity for every round, in place of an estimate from the rows.
        p: As for `drain`. This and the next three are chosen for each round unless given.
        q: As for `drain`.
        weight: The weight at which edges start (N).
        max_feedbacks: As for `drain` (T).
        p_sample: As for `sample` (:math:`p_S`).
        engine: For the search, as for `drain`. The held-out score always takes the fast engine.
        trace: Where to record the round of draining behind each condition.
        progress: Called with the counts of finished searches and of all searches.
        group: A column whose rows of one value, such as a patient's, are held out together.
        time: A column of dates or numbers, along which stretches of rows are held out. Rules use
            neither of these two columns, unless `keep` names it. For a log, `time` may also be the
            named index of a pandas frame.
        shuffle: Hold out shuffled rows, even if some seem to be copies, of one subject, or in runs.
            This changes only the held-out score, never the rules.
        form: "rules" for an OR of ANDs; "checklist" for one rule of the form "at least m of n"; or
            "auto" to choose among those and mixtures, with sets of categories too.
        order: With ``form="auto"``, the values of ordered columns, from the lowest up.
        lags: Read the table as a log, and let conditions look this far back: "1:12" or (1, 12) in
            steps, or "30min:2h". The rows are in the order of `time`, or else of the file.
        step: The time from one step to the next, such as "10min". By default it is found.
        by: The column that tells a log's series apart.
        starts: In a log, explain the start of a lasting fault. Rows within one are not scored.
        events: Whether each row of the log is an event, so that a step with no row is one in which
            nothing happened, and the rules are scored as alarms. By default the log decides.
        within: Find the events that announce the target within this time, such as "2h". It implies
            ``events``, and takes the place of `lags`. If the times are numbers, it is a number of
            their units.
        workers: The most processes for the searches; by default one for each core. The result is
            the same with any number. Only one is used off Linux, and beside other threads, such as
            a notebook's, since forking is not safe there.
        missing: Values that mean "no reading", such as -200; "COLUMN=VALUE" for one column alone.
            A number that looks like one is refused until it is given here, or as "not -200".

    Returns:
        The model, its scores, and notes on how the table was read. Print it for a report.

    Raises:
        FgagentsError: If the table cannot be read, a column is absent, or the arguments conflict.
    """
    if not isinstance(target, str):
        raise FgagentsError(f"the target is a column's name, not a {type(target).__name__}")
    whole_number("the seed", seed, least=0)
    if workers is not None:
        whole_number("workers", workers)
    if trace is not None and not isinstance(trace, TraceWriter):
        check_replaceable(trace, "trace")  # now, since it is written only after the search
    overrides = Overrides(purity, p, q, weight, max_feedbacks, p_sample)
    limits = SearchLimits(max_rules, max_conditions)
    options = Options(class_weight, limits, engine, overrides, form)
    if within is not None and events is not None and not events:
        raise FgagentsError("--within is for a log of events, so it does not go with --no-events")
    events = True if within is not None else events
    log = lags is not None or bool(events)
    table = as_table(with_index(table, time, by) if log else table, as_file=True)
    table = replace(with_missing(table, missing), notes=list(table.notes))  # not the caller's
    if shuffle and (group is not None or time is not None):
        raise FgagentsError("give --shuffle, or --group and --time, not both")
    if not log and (step is not None or by is not None):
        raise FgagentsError("--step and --by are for a log: give --lags too, or else --group")
    if log and (shuffle or group is not None or order):
        flag = "--events" if lags is None else "--lags"
        raise FgagentsError(f"{flag} takes neither --shuffle, --group nor --order; it has --by")
    group, time, by = (
        None if name is None else find_column(table, name, f" for {flag}")
        for name, flag in ((group, "--group"), (time, "--time"), (by, "--by"))
    )
    kept = named_columns(table, keep, "keep")
    ignored = named_columns(table, ignore, "ignore")
    ignored |= {name for name in (group, time, by) if name is not None} - kept
    past = None  # in a log, to ignore the target's column is to leave out its past
    if log:
        comparison = parse_comparison(target, table)
        source = comparison.column if comparison else find_column(table, target)
        past = None if source in ignored else source
        time, clocks = log_time(table, [source], time, by, ignored)
        ignored = (ignored - {source}) | (clocks - kept)
    texts, known = named_columns(table, text, "read as text"), len(table.notes)
    read = partial(table_task, table, target, positive, all_classes, ignored, kept, texts, log)
    task, table = read(bool(events))
    if log and events is None and (why := why_events(task, table, time, by, step, lags)):
        table.notes[known:] = [f"read as a log of events, since {why}; see --no-events"]
        events, (task, table) = True, read(True)
    if events:
        found = read_events(task, table, time, by, step, lags, within, past, texts, starts)
        return _traced(_alarm_findings(found, options, seed, table.notes), trace, seed)
    if log:
        task = with_history(task, table, time, by, step, lags, [past] if past else [], kept)
    if starts:
        task = only_starts(task)
    if order:
        if form != "auto":
            raise FgagentsError("--order needs --form auto, since no other form has ordered cuts")
        ordered = with_orders({name: task.column(name) for name in task.names}, order, table)
        task = task._replace(column=ordered.__getitem__)
    rows, rng = np.flatnonzero(task.codes >= 0), np.random.default_rng([seed, 1])
    split = chosen_split(task, table, rng, group, time, shuffle)
    folds = fold_count(split, task)

    if len(rows) < FEW_ROWS:
        table.notes.append(
            f"with under {FEW_ROWS} rows a rule may be chance: mind the held-out score"
        )
    searches: list[Callable[[], Any]] = [partial(learn, task, rows, options, generator(seed))]
    fast = replace(options, engine="auto")
    searches += fold_searches(task, fast, seed, split, folds)
    cores = usable_cores(workers) if workers or len(rows) * len(task.names) >= _PARALLEL_FROM else 1
    done: list[Any] = []
    if progress:
        progress(0, len(searches))
    with closing(map_forked(searches, cores)) as results:
        for result in results:
            done.append(result)
            if not done[0].first:
                rare = f"p_sample is only {p_sample:g}"
                cause = "no column parts the rows" if p_sample == 1 else rare
                raise FgagentsError(f"{table.name}: sampling found no bit, since {cause}")
            if progress and len(done) < len(searches):
                progress(len(done), len(searches))
    learnt: SearchResult = done[0]
    held_out, remarks = printed_score(task, split, learnt.model, done[1:], fast, seed, cores)
    table.notes[:] = [*with_class_note(table.notes, learnt.model), *remarks]
    if held_out.beats_chance and not task.history:
        table.notes.extend(leakage_notes(task, learnt.model))
    if task.history:
        table.notes.extend(lasting_notes(task, learnt.model.rules))
    kinds = Counter(task.column(name).type.kind for name in task.names)
    columns = ", ".join(f"{count} {kind}" for kind, count in sorted(kinds.items()))
    findings = Findings(
        learnt.model,
        None if task.positive is None else task.classes[task.positive],
        score(task, rows, classify(learnt.model, task_bits(learnt.model, task, rows))),
        held_out,
        folds,
        [*table.notes, f"learnt from {len(rows):,} rows; columns by type: {columns}"],
        learnt,
        task,
        partial(place_of, table),
        split.units,
        form,
    )
    return _traced(findings, trace, seed)


def _alarm_findings(log: EventLog, options: Options, seed: int, notes: list[str]) -> Findings:
    """The findings of a log of events. The model that is scored is the one that is returned."""
    training, later, how = split_log(log)
    learnt = learn_alarms(log, training, options, generator(seed))
    rules, task = learnt.model.rules, log.task
    own, held_out = alarm_score(log, rules, training), held_out_alarms(log, rules, later, how)
    notes = [*notes, f"learnt from {own.rows:,} rows, with {len(log.kinds):,} kinds of event"]
    positive, place = task.classes[task.positive or 0], log.timeline.label
    return Findings(
        learnt.model,
        positive,
        own,
        held_out,
        1,
        notes,
        learnt,
        task,
        place,
        log.targets,
        options.form,
    )


def _traced(findings: Findings, trace: FilePath | TraceWriter | None, seed: int) -> Findings:
    """The findings, after recording their rounds if there is a trace."""
    if trace is not None:
        with opened(trace, seed) as writer:
            for part in rounds_of(findings):
                simulation = part.simulation()
                note_selection(writer, part.selection)
                writer.record(simulation, part.title, row_labels(findings, part))
                simulation.run()
    return findings
