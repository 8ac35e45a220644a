"""Exports a model as code that needs no fgagents: one SQL expression, or one Python function.

Each exporter writes an expression for a column's cleaned value, a test of that for each condition,
and the joined tests for each rule.
"""

from fgagents.errors import FgagentsError, listing, quote
from fgagents.tables.export.python import to_python
from fgagents.tables.export.sql import DIALECTS, SqlWriter
from fgagents.tables.model import Model, check_row_by_row

__all__ = ["DIALECTS", "LANGUAGES", "export"]
LANGUAGES = ("sql", "python")


def export(model: Model, to: str, *, dialect: str | None = None) -> str:
    """Write a model as SQL or Python that gives its predictions without fgagents.

    >>> table = {"dose": [1, 2, 3, 4] * 20, "ill": ["no", "no", "yes", "yes"] * 20}
    >>> model = fgagents.identify(table, "ill").model
    >>> print(fgagents.export(model, "sql", dialect="postgres"))
    CASE
    ...
      /* Rule 1: dose > 2 */
    ...
      THEN 'yes'
      ELSE 'no'
    END
    <BLANKLINE>

    Both kinds ignore the letter case and spacing of text, unless its column was learnt letter for
    letter. The SQL's answer on typed dates does not depend on the session's time zone or DateStyle.
    The Python also takes typed values: numbers, booleans, dates, timedeltas (as seconds), and
    None, NA or NaT for a missing one.

    Args:
        model: From `identify` or `read_model`.
        to: "sql" for one expression, or "python" for a function ``predict(row)``.
        dialect: The database, which "sql" requires: any dialect of sqlglot. Only "sqlite",
            "duckdb" and "postgres" are tested. The SQL needs typed columns; see docs/exports.md.

    Returns:
        The code. Its comments say what it assumes.

    Raises:
        FgagentsError: If a rule needs earlier rows of a log, its hour or weekday, or a date whose
            time is in a second column; or if the database would confuse a column's name.
    """
    if not isinstance(model, Model):
        raise FgagentsError(
            f"export takes a Model, such as identify(...).model, not a {type(model).__name__}"
        )
    if to not in LANGUAGES:
        raise FgagentsError(f"the languages are {listing(LANGUAGES)}, not {quote(to)}")
    if dialect is not None and to != "sql":
        raise FgagentsError("--dialect is only for --to sql")
    if to == "sql" and dialect not in DIALECTS:
        problem = f"there is no dialect {quote(dialect)}" if dialect else "SQL needs a dialect"
        raise FgagentsError(
            f"{problem}: give --dialect (in Python, dialect=) with one of {', '.join(DIALECTS)}"
        )
    check_row_by_row(model, f"export --to {to}")
    for name in (condition.column for condition in model.conditions):
        if clock := model.columns[name].time_of_day:
            raise FgagentsError(
                f"export cannot join the dates of {quote(name)} with the times of {quote(clock)}, "
                "as a rule needs: put them in one column, and learn again"
            )
    return SqlWriter(model, dialect).expression() if dialect else to_python(model)
