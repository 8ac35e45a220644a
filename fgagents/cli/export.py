"""Print a saved model as code that gives the same predictions without fgagents.

--to sql writes one expression on typed columns, to paste into SELECT ... FROM your table. It needs
--dialect, which may be any dialect of sqlglot. Only sqlite, duckdb and postgres are tested.
--to python writes one function, predict(row), of a mapping from column names to values.

examples:
  fgagents export results/model.json --to sql --dialect postgres
  fgagents export results/model.json --to python -o rules.py
"""

import argparse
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
    parser.add_argument("--dialect", metavar="NAME", help=f"the database: {', '.join(DIALECTS)}")
    parser.add_argument("-o", "--out", metavar="FILE", help="write here, not to standard output")


def run(arguments: argparse.Namespace) -> None:
    check_distinct(arguments.out, arguments.model)
    code = export(read_model(arguments.model), arguments.to, dialect=arguments.dialect)
    # A terminal is shown escape codes in place of such characters, which would change the SQL.
    shown = arguments.to == "sql" and not arguments.out and sys.stdout.isatty()
    if shown and not code.replace("\n", "").isprintable():
        raise FgagentsError("the SQL holds an unprintable character: write it to a file, with -o")
    common.write_lines([code], arguments.out)
