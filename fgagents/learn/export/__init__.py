"""A model as code that needs no fgagents: one SQL expression, or one Python function.

Each language turns a column into an expression for its clean value, a condition into a test of
that, and a rule into its tests joined. A new kind of condition or rule is a case of one of these.
"""

from collections.abc import Callable

from fgagents.learn.export.python import to_python
from fgagents.learn.export.sql import to_sql
from fgagents.learn.model import Model

LANGUAGES: dict[str, Callable[[Model], str]] = {"sql": to_sql, "python": to_python}
