"""Apply a saved model to a table, and print CSV with a prediction for each row.

Columns are found by name, and read as the model learnt them. A model with lags takes a log.
If the model has a checklist, --explain also adds the column 'ticked': the conditions that hold.

examples:
  fgagents predict results/model.json new.csv
  fgagents predict results/model.json new.xlsx --probability --include id -o predictions.csv
"""

import argparse
import itertools
from collections.abc import Iterable, Iterator, Sequence
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from fgagents.cli import common, tables
from fgagents.engine.rows.bits import Bits, Counts
from fgagents.errors import FgagentsError, quote
from fgagents.files.disk import check_distinct
from fgagents.files.spreadsheet import csv_line
from fgagents.learn.probabilities import probabilities, unweighted
from fgagents.learn.report import reasons
from fgagents.method.graphs import unused_name
from fgagents.tables import Table
from fgagents.tables.bits.task import default_positive
from fgagents.tables.model import (
    Model,
    ReadRows,
    alarms_by_rule,
    classify,
    earlier_rows,
    event_series,
    first_rule,
    outcomes,
    read_model,
    read_rows,
)
from fgagents.tables.series.event_timeline import EventTimeline
from fgagents.tables.series.intervals import in_at_least
from fgagents.tables.table import cells_of, find_column, place_of


def configure(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument
    add_model(parser)
    add(
        "--probability",
        action="store_true",
        help="add the probability of the class that was asked about; of many, the predicted one",
    )
    add(
        "--explain",
        action="store_true",
        help="add the rule that fired, its number, a reason, and in a log the earlier rows used",
    )
    add(
        "--alarms",
        action="store_true",
        help="for a log of events: list the alarms in place of the rows, each up to but not "
        "including its 'to'",
    )
    add(
        "--include",
        action="extend",
        nargs="+",
        default=[],
        metavar="COLUMN",
        help="copy these columns of the table, such as a key",
    )
    add("-o", "--out", metavar="FILE.csv", help="write here, not to standard output")
    tables.add_table(parser)


def model_path(path: str) -> str:
    """A model's file, given as itself or as the folder that holds model.json."""
    return str(Path(path, "model.json")) if Path(path).is_dir() else path


def add_model(parser: argparse.ArgumentParser) -> None:
    """Add the MODEL argument."""
    parser.add_argument(
        "model",
        type=model_path,
        metavar="MODEL.json",
        help="from 'identify --out' or 'grow', or saved from Python",
    )


def run(arguments: argparse.Namespace) -> None:
    path = arguments.model
    check_distinct(arguments.out, path, arguments.table)
    if Path(arguments.out or "").suffix.lower() in (".xlsx", ".xls", ".gz"):
        raise FgagentsError(f"{arguments.out}: predictions are plain CSV, so end the name in .csv")
    model, table = read_model(path), tables.open_table(arguments)
    included = [find_column(table, name, " to include") for name in arguments.include]
    read = read_rows(model, table)
    series = event_series(model)
    if arguments.alarms:
        if series is None or included or arguments.explain or arguments.probability:
            raise FgagentsError(
                "--alarms needs a model of a log of events, and lists no rows, so it takes "
                "neither --include, --explain nor --probability"
            )
        tables.print_notes(table.notes)
        common.write_lines(map(csv_line, _alarm_rows(model, table, read)), arguments.out)
        return
    if series:
        table.notes.append(
            "a row's prediction says whether its own step is under alarm; --alarms lists the "
            "alarms, also those in which no row falls"
        )
    bits = read.bits
    deciding = first_rule(model, bits)
    own: dict[str, Iterable[Any]] = {
        "prediction": _lookup([model.classes[at] for at in outcomes(model)], deciding)
    }
    if arguments.probability:
        own["probability"] = _probability_column(model, bits, table.notes)
    if arguments.explain:
        own["rule"] = _lookup([*map(str, model.rules), ""], deciding)
        own["rule_number"] = _lookup([*range(1, len(model.rules) + 1), ""], deciding)
        if any(rule.spare for rule in model.rules):
            own["ticked"] = _ticked_column(model, bits, deciding)
        if model.series:
            own["earlier_rows"] = (
                "; ".join(
                    f"{condition}: {', '.join(place_of(table, row) for row in rows)}"
                    for condition, rows in found.items()
                )
                for found in earlier_rows(model, read)
            )
        own["reason"] = reasons(model, bits)
    if model.series and model.series.starts:
        table.notes.append("the model predicts a fault's start, and says nothing once one is on")
    tables.print_notes(table.notes)
    copied = [cells_of(table, name, keep_codes=True) for name in included]
    rows = zip(*(_lookup(cells.texts, cells.codes) for cells in copied), *own.values(), strict=True)
    header = (*(unused_name(name, list(own)) for name in included), *own)
    common.write_lines(map(csv_line, itertools.chain([header], rows)), arguments.out)


def _alarm_rows(model: Model, table: Table, read: ReadRows) -> Iterator[tuple[Any, ...]]:
    """A header, and each alarm's series, start and end, and rules."""
    header, timeline = ("from", "to", "rule_numbers"), read.timeline
    by = [find_column(table, model.series.by)] if model.series and model.series.by else []
    yield *(unused_name(name, header) for name in by), *header
    if isinstance(timeline, EventTimeline):  # else the model has no rule
        each = alarms_by_rule(model, read)
        alarms = in_at_least(1, each)
        holding = np.array([own.shared(alarms) > 0 for own in each]).T
        firsts, names = timeline.first_rows(alarms.starts), [cells_of(table, name) for name in by]
        for start, end, row, on in zip(alarms.starts, alarms.ends, firsts, holding, strict=True):
            series = (cells.texts[cells.codes[row]] for cells in names)
            numbers = " ".join(map(str, np.flatnonzero(on) + 1))
            yield *series, timeline.time_text(start), timeline.time_text(end), numbers


def _lookup(cells: Sequence[Any], places: NDArray[Any]) -> Iterator[Any]:
    return map(cells.__getitem__, places.tolist())


def _ticked_column(model: Model, bits: Bits, deciding: Counts) -> Iterator[str]:
    """List the true conditions of each row's rule, or of the checklist if no rule holds."""
    places = {condition: at for at, condition in enumerate(model.conditions)}
    rules = [*model.rules, next(rule for rule in model.rules if rule.spare)]
    for row, rule in zip(bits.tolist(), _lookup(rules, deciding), strict=True):
        on = [str(condition) for condition in rule.conditions if row[places[condition]]]
        count = f"{len(on)} of {len(rule.conditions)}"
        yield f"{count}: {'; '.join(on)}" if on else count


def _probability_column(model: Model, bits: Bits, notes: list[str]) -> list[float]:
    """Give each row's probability. With two classes it is always that of the same class."""
    shares, shown = probabilities(model, bits), classify(model, bits)
    subject = "the predicted class"
    if len(model.classes) == 2:
        if model.positive is not None:
            asked = model.classes.index(model.positive)
        elif model.rules:
            asked = outcomes(model)[0]
        else:  # the class that rules would have been for
            commoner = np.argmax(model.default_counts, keepdims=True)
            asked = default_positive(model.classes, commoner) or 0
        shown[:], subject = asked, quote(model.classes[asked])
    if len(set(model.class_weights)) > 1 and model.calibration:
        shares = unweighted(model, shares)
        subject += ", among rows like those learnt from; predictions weigh the classes"
    elif len(set(model.class_weights)) > 1:
        subject += ", with the classes weighted as in learning"
    notes.append(f"the probability is that of {subject}")
    return [float(f"{share:.10g}") for share in shares[np.arange(len(shown)), shown]]
