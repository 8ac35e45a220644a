"""Apply a saved model to a table, and print CSV with a prediction for each row.

Columns are found by name, and read as the model learnt them.

examples:
  fgagents predict results/model.json new.csv
  fgagents predict results/model.json new.xlsx --explain --include id -o predictions.csv
"""

import argparse
import itertools
from pathlib import Path

from fgagents.cli import common, tables
from fgagents.engine.shapes import unused_name
from fgagents.errors import FgagentsError
from fgagents.files.disk import check_distinct
from fgagents.files.spreadsheet import csv_line
from fgagents.files.table.table import cells_of, find_column
from fgagents.learn.model import first_rule, read_model


def configure(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument
    add("model", metavar="MODEL.json", help="from 'identify --out', or saved from Python")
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


def run(arguments: argparse.Namespace) -> None:
    path = Path(arguments.model)
    path = path / "model.json" if path.is_dir() else arguments.model
    check_distinct(arguments.out, path, arguments.table)
    if Path(arguments.out or "").suffix.lower() in (".xlsx", ".xls", ".gz"):
        raise FgagentsError(f"{arguments.out}: predictions are plain CSV, so end the name in .csv")
    model, table = read_model(path), tables.open_table(arguments)
    included = [find_column(table, name, " to include") for name in arguments.include]
    deciding = first_rule(model, model.encode(table)).tolist()
    tables.print_notes(table.notes)
    own = ["prediction", "rule", "rule_number"][: 3 if arguments.explain else 1]
    answers = [(rule.label, rule, number) for number, rule in enumerate(model.rules, 1)]
    answers_of = [answer[: len(own)] for answer in (*answers, (model.default, "", ""))]
    copied = [cells_of(table, name) for name in included]
    rows = (
        (*(cells.texts[cells.codes[row]] for cells in copied), *answers_of[rule])
        for row, rule in enumerate(deciding)
    )
    header = (*(unused_name(name, own) for name in included), *own)
    common.write_lines(map(csv_line, itertools.chain([header], rows)), arguments.out)
