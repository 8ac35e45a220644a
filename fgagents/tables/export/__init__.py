"""Exports a model as code that needs no fgagents: one SQL expression, or one Python function.

Each exporter writes an expression for a column's cleaned value, a test of that for each condition,
and the joined tests for each rule.
"""

from fgagents.errors import FgagentsError, listing, quote
from fgagents.tables.export.python import to_python
from fgagents.tables.export.sql_dialects import DIALECTS
from fgagents.tables.export.sql_portable import PortableWriter
from fgagents.tables.model import Model, check_row_by_row

__all__ = ["DIALECTS", "LANGUAGES", "export"]
LANGUAGES = ("sql", "python")


def export(model: Model, to: str, *, dialect: str | None = None) -> str:
    """Write a model as SQL or Python that gives its predictions without fgagents.

    >>> table = {"dose": [1, 2, 3, 4] * 20, "ill": ["no", "no", "yes", "yes"] * 20}
    >>> model = fgagents.identify(table, "ill").model
    >>> print(fgagents.export(model, "sql", dialect="postgres"))
    (SELECT CASE
    ...
      WHEN "dose" > 2 THEN 'yes'
      ELSE 'no'
    END ...

    Both kinds ignore the letter case and spacing of text, unless its column was learnt letter for
    letter. The SQL's answer on typed dates does not depend on the session's time zone or DateStyle.
    The Python also takes typed values: numbers, booleans, dates, timedeltas (as seconds), and
    None, NA or NaT for a missing one.

    Args:
        model: From `identify` or `read_model`.
        to: "sql" for one expression, or "python" for a function ``predict(row)``.
        dialect: "sqlite", "duckdb" or "postgres", for short SQL on typed columns. With none, the
            SQL runs on all three and also reads text, but is long. Neither is for MySQL.

    Returns:
        The code. Its comments say what it assumes.

    Raises:
        FgagentsError: If a rule needs earlier rows of a log, its hour or weekday, or a date whose
            time is in a second column.
    """
    if not isinstance(model, Model):
        raise FgagentsError(
            f"export takes a Model, such as identify(...).model, not a {type(model).__name__}"
        )
    if to not in LANGUAGES:
        raise FgagentsError(f"the languages are {listing(LANGUAGES)}, not {quote(to)}")
    if dialect is not None and to != "sql":
        raise FgagentsError("--dialect is only for --to sql")
    if dialect not in (None, *DIALECTS):
        raise FgagentsError(
            f"there is no dialect {quote(dialect)}: the dialects are {listing(DIALECTS)}. "
            "MySQL is not among them, and the SQL with no dialect is not for MySQL either"
        )
    check_row_by_row(model, f"export --to {to}")
    for name in (condition.column for condition in model.conditions):
        if clock := model.columns[name].time_of_day:
            raise FgagentsError(
                f"export cannot join the dates of {quote(name)} with the times of {quote(clock)}, "
                "as a rule needs: put them in one column, and learn again"
            )
    if to == "python":
        return to_python(model)
    return (DIALECTS[dialect] if dialect else PortableWriter)(model).expression()
