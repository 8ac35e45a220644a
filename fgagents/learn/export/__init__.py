"""Exports a model as code that needs no fgagents: one SQL expression, or one Python function.

Each exporter writes an expression for a column's cleaned value, a test of that for each condition,
and the joined tests for each rule.
"""

from collections.abc import Callable

from fgagents.learn.export.python import to_python
from fgagents.learn.export.sql import to_sql
from fgagents.learn.model import Model

LANGUAGES: dict[str, Callable[[Model], str]] = {"sql": to_sql, "python": to_python}
