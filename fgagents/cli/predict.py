"""Apply a saved model to a table, and print CSV with a prediction for each row.

Columns are found by name, and read as the model learnt them.

examples:
  fgagents predict results/model.json new.csv
  fgagents predict results/model.json new.xlsx --probability --include id -o predictions.csv
"""

import argparse
import itertools
from pathlib import Path
from typing import Any

import numpy as np

from fgagents.cli import common, tables
from fgagents.engine.shapes import unused_name
from fgagents.errors import FgagentsError, quote
from fgagents.files.disk import check_distinct
from fgagents.files.spreadsheet import csv_line
from fgagents.files.table.table import cells_of, find_column
from fgagents.learn.bits.task import default_positive
from fgagents.learn.model import Model, first_rule, outcomes, probabilities, read_model


def configure(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument
    add_model(parser)
    add(
        "--probability",
        action="store_true",
        help="add the probability of the class that the rules are for; of many, the predicted one",
    )
    add("--explain", action="store_true", help="add the rule that fired, and its number")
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


def add_model(parser: argparse.ArgumentParser) -> None:
    """The model's file, for which its folder may stand."""
    parser.add_argument(
        "model",
        type=lambda path: str(Path(path, "model.json")) if Path(path).is_dir() else path,
        metavar="MODEL.json",
        help="from 'identify --out', or saved from Python",
    )


def run(arguments: argparse.Namespace) -> None:
    path = arguments.model
    check_distinct(arguments.out, path, arguments.table)
    if Path(arguments.out or "").suffix.lower() in (".xlsx", ".xls", ".gz"):
        raise FgagentsError(f"{arguments.out}: predictions are plain CSV, so end the name in .csv")
    model, table = read_model(path), tables.open_table(arguments)
    included = [find_column(table, name, " to include") for name in arguments.include]
    deciding = first_rule(model, model.encode(table)).tolist()
    # Each column of the answer has a cell for each rule, and then for the default.
    own: dict[str, list[Any]] = {"prediction": [model.classes[at] for at in outcomes(model)]}
    if arguments.probability:
        own["probability"] = _chances(model, table.notes)
    if arguments.explain:
        own |= {"rule": [*model.rules, ""], "rule_number": [*range(1, len(model.rules) + 1), ""]}
    tables.print_notes(table.notes)
    answers_of = list(zip(*own.values(), strict=True))
    copied = [cells_of(table, name) for name in included]
    rows = (
        (*(cells.texts[cells.codes[row]] for cells in copied), *answers_of[rule])
        for row, rule in enumerate(deciding)
    )
    header = (*(unused_name(name, list(own)) for name in included), *own)
    common.write_lines(map(csv_line, itertools.chain([header], rows)), arguments.out)


def _chances(model: Model, notes: list[str]) -> list[float]:
    """Of two classes, always the same one's probability, so that rows can be ranked by it."""
    shares, shown = probabilities(model), outcomes(model)
    subject = "the predicted class"
    if len(model.classes) == 2:
        if not model.rules:  # the class that rules would have been for
            commoner = np.argmax(model.default_counts, keepdims=True)
            shown[0] = default_positive(model.classes, commoner) or 0
        shown[:] = shown[0]
        subject = quote(model.classes[shown[0]])
    weighted = ", with the classes weighted as in learning" * (len(set(model.class_weights)) > 1)
    notes.append(f"the probability is that of {subject}{weighted}")
    return [float(f"{share:.10g}") for share in shares[np.arange(len(shown)), shown]]
