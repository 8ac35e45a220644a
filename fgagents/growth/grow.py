"""`grow`: from rows of bits or a table, through a `Grower`, to rules and a model."""

from __future__ import annotations

from collections.abc import Callable, Iterable, Sequence
from dataclasses import replace
from datetime import timedelta
from typing import Any

import numpy as np

from fgagents.engine.rows.feed import Block
from fgagents.engine.sampler import Seed, generator
from fgagents.errors import FgagentsError, listing, quote, whole_number
from fgagents.files.disk import FilePath
from fgagents.files.trace import TraceWriter
from fgagents.grids import Grid
from fgagents.growth.encoding import TableEncoding
from fgagents.growth.grown import Grown
from fgagents.growth.models import recounted
from fgagents.growth.order import chunks, first_order
from fgagents.growth.sources import TableOptions, row_source, table_source
from fgagents.growth.start import Start, read_start
from fgagents.growth.targets import Question, numbered_questions
from fgagents.method import growing
from fgagents.tables.conditions import Label
from fgagents.tables.memory import is_table
from fgagents.tables.model import Model
from fgagents.tables.table import MissingCodes


def grow(
    rows: Any,
    targets: Any = None,
    target_delay: int = 0,
    seed: Seed = 0,
    trace: FilePath | TraceWriter | None = None,
    *,
    target: str | Sequence[str] | None = None,
    positive: Label | None = None,
    lags: str | int | tuple[Any, Any] | range | None = None,
    start: Grown | Model | FilePath | Sequence[Model | FilePath] | None = None,
    shuffle: bool = False,
    passes: int = 1,
    names: Sequence[str] = (),
    max_ticks: int | None = None,
    progress: Callable[[int], object] | None = None,
    ignore: Iterable[str] = (),
    keep: Iterable[str] = (),
    text: Iterable[str] = (),
    missing: MissingCodes = (),
    time: str | None = None,
    step: str | float | timedelta | None = None,
    by: str | None = None,
) -> Grown:
    """Learn rules for each target, by growing a graph from nothing as the rows pass.

    It repeats the paper's sampling and draining on a `Simulation`, and answers each row before its
    target is known. A rule holds when enough of its conditions do, each a bit or its absence at a
    lag. A target is predicted when any of its rules holds. docs/growing.md explains the method, and
    docs/growing-tables.md the tables, labels and models.

    The rows and changes are kept in a temporary file, for the result's `save` and `model`. A pickle
    of the result holds them too.

    >>> import numpy
    >>> rows = numpy.random.default_rng(0).random((500, 4)) < 0.5
    >>> grown = fgagents.grow(rows, rows[:, 1] & rows[:, 3])
    >>> grown.rules
    [[bit 1 AND bit 3]]
    >>> grown.predict([[0, 1, 0, 1], [1, 1, 0, 0]]).tolist()
    [[True], [False]]
    >>> table = {"dose": [1, 2, 3, 4] * 100, "ill": ["no", "no", "yes", "yes"] * 100}
    >>> fgagents.grow(table, "ill", shuffle=True).model
    IF dose > 2 THEN yes
    OTHERWISE no

    Args:
        rows: Bits as for `drain`, where a stream's rows may gain columns; or a table in any form
            that `identify` takes.
        targets: A column of bits for each target, as for `drain`, or one column of labels. For a
            table, it may also be a column's name, a comparison such as "age > 60", or a list of
            those. None, NaN, `pandas.NA`, a masked value and a blank cell are unknown: the row is
            read and answered, but that target teaches nothing and is in no figure.
        target_delay: The targets of row r become known at tick r + target_delay.
        seed: Same seed, same result.
        trace: A file name, or an open `TraceWriter`, to record the run in. It has a line for each
            message, so it is for short or narrow runs.
        target: Another name for `targets`, as in `identify`.
        positive: The label that the rules are for. Of two, it is by default the one that means yes,
            or else the rarer. Of more, each has rules by default.
        lags: How far back conditions may look: "0:20" or (0, 20) in rows or steps, or "30min:2h".
            By default they see only the row itself.
        start: Go on from these rules: an earlier result, a `Model` or its file, or a list with a
            model for each independent target. Columns are read as it read them, and its lags stay.
        shuffle: Read the rows in a random order. Rows that are sorted by their target need it.
        passes: Read the rows this many times, in a new random order after the first. The result's
            `predictions` and `scores` are those of the first pass.
        names: A name for each column of bits. By default the rows' own, or else their numbers.
        max_ticks: Read at most this many rows in a pass. An endless stream needs it; or see
            `Grower`.
        progress: Called now and then with the number of rows read.
        ignore: A table's columns to leave out. In a log, a target's column means its past.
        keep: Columns to use even if they look like identifiers, or the start did not use them.
        text: Columns to read as text, letter for letter.
        missing: Values that mean "no reading", such as -200; "COLUMN=VALUE" for one column alone.
            A number that looks like one is refused until it is given here, or as "not -200".
        time: A column of dates or numbers, in whose order the rows are read.
        step: The time from one step to the next, such as "10min". By default it is found.
        by: The column that tells a log's series apart.

    Returns:
        An object with the `rules`, the `predictions` made on the way, `predict` for new rows, and
        the `model`.

    Raises:
        FgagentsError: If the input cannot be read, the rows are sorted by their target, the search
            is too wide, or the arguments conflict.
    """
    if isinstance(names, str) or not all(isinstance(name, str) for name in names):
        raise FgagentsError(f"names is a list with a text for each column, not {quote(names)}")
    if target is not None and targets is not None:
        raise FgagentsError("give target or targets, not both")
    if max_ticks is not None:
        whole_number("max_ticks", max_ticks, least=0)
    elif isinstance(rows, Grid):
        raise FgagentsError("a grid never ends: give max_ticks, the number of rows to read")
    targets = targets if target is None else target
    target_delay = whole_number("target_delay", target_delay, least=0)
    passes, rng, earlier = whole_number("passes", passes), generator(seed), read_start(start)
    options = TableOptions(ignore, keep, text, missing, time, step, by)
    if is_table(rows):
        if len(names):
            raise FgagentsError("names is for rows of bits: a table's columns have their own")
        source = table_source(rows, targets, positive, lags, target_delay, earlier, options)
    else:
        for_table = [
            name for name, value in options._asdict().items() if value not in (None, (), [])
        ]
        if for_table or isinstance(targets, str):
            what = for_table[0] if for_table else "a target's name"
            raise FgagentsError(f"{what} is for a table, and these are rows of bits")
        source = row_source(rows, targets, names, positive, lags, earlier)

    order = first_order(source, shuffle, passes, rng)
    questions, encoding = source.targets.questions, source.encoding
    rows, targets = source.rows, source.targets.bits
    if order is not None and len(order):
        count = targets.shape[1]
        growing.check_width(rows.shape[1], len(encoding.lags), count)
        _check_start(earlier, questions or numbered_questions(count))
        is_as_given = passes == 1 and np.array_equal(order, np.arange(len(targets)))
        order = order[:max_ticks]
        if is_as_given:
            rows, targets = Block(rows, targets), None
        else:
            rows, targets, max_ticks = chunks(source, order, passes, rng), None, None
    run = growing.grow(
        rows,
        targets,
        target_delay,
        rng,
        names=encoding.names,
        max_ticks=max_ticks,
        trace=trace,
        progress=progress,
        lags=encoding.lags,
        allowed=encoding.allowed if isinstance(encoding, TableEncoding) else None,
        describe=encoding.describe,
        start=earlier.rules_on(encoding, sum(len(x.codes) for x in questions)),
    )

    first, count = len(run.targets) // passes, len(run.rules)
    order = np.arange(first) if order is None else order
    _check_start(earlier, questions or numbered_questions(count))  # a stream shows them only now
    questions = questions or earlier.questions or numbered_questions(count)
    labelled = questions[0] if source.targets.labels is not None else None
    first_pass = replace(
        run,
        rules=recounted(run.rules, run.spool, run.targets[:first]),
        predictions=run.predictions[:first],
        scores=run.scores[:first],
        passes=passes,
        classes=tuple(labelled.classes[code] for code in labelled.codes) if labelled else (),
        series=None if source.series is None else source.series[order],
        notes=source.notes,
    )
    return Grown(**vars(first_pass), order=order, questions=questions, encoding=encoding)


def _check_start(start: Start, questions: Sequence[Question]) -> None:
    """Refuse a start that has more or fewer independent targets, or has them in another order."""
    theirs, ours = ([question.name for question in x] for x in (start.questions, questions))
    if len(theirs) not in (0, len(ours)) or (theirs != ours and set(theirs) == set(ours)):
        raise FgagentsError(
            f"the start is for {listing(theirs)}, but the targets are {listing(ours)}: they must "
            "be as many, and in the same order. A column of labels counts as one"
        )
