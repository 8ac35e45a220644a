"""Print a saved model as code that gives the same predictions without fgagents.

sql is one expression, to paste into SELECT ... FROM your table. With --dialect it is short, and
for typed columns. Without, it runs on all three databases and also reads numbers and dates from
text, but is long. Neither is for MySQL. python is one function, predict(row), of a mapping from
column names to values. Comments in each say what it assumes.

examples:
  fgagents export results/model.json --to sql --dialect postgres
  fgagents export results/model.json --to python -o rules.py
"""

import argparse
import re
import sys

from fgagents.cli import common
from fgagents.cli.predict import add_model
from fgagents.errors import FgagentsError
from fgagents.files.disk import check_distinct
from fgagents.tables.export import DIALECTS, LANGUAGES, export
from fgagents.tables.model import read_model


def configure(parser: argparse.ArgumentParser) -> None:
    add_model(parser)
    parser.add_argument("--to", required=True, choices=LANGUAGES, help="the language")
    parser.add_argument(
        "--dialect", metavar="|".join(DIALECTS), help="the database; MySQL is not among them"
    )
    parser.add_argument("-o", "--out", metavar="FILE", help="write here, not to standard output")


def run(arguments: argparse.Namespace) -> None:
    check_distinct(arguments.out, arguments.model)
    code = export(read_model(arguments.model), arguments.to, dialect=arguments.dialect)
    # SQL has no escape for a character of a name, so it could act on a terminal.
    if not arguments.out and sys.stdout.isatty() and re.search(r"[\0-\x08\v-\x1f\x7f-\x9f]", code):
        raise FgagentsError("a column's name holds a control character: write to a file, with -o")
    common.write_lines([code], arguments.out)
