"""A model as one Python function of a row, which needs only the standard library."""

import inspect
import textwrap
from collections.abc import Callable
from dataclasses import dataclass, field

from fgagents.errors import quote
from fgagents.tables.columns import folded, strip_zero_decimals
from fgagents.tables.conditions import CHOICE_OPERATORS, Condition, Rule, choices_key, threshold
from fgagents.tables.export import python_runtime as runtime
from fgagents.tables.export.spellings import accepted_spellings, boolean_words, may_be_boolean
from fgagents.tables.model import Model, padded_columns, type_to_read
from fgagents.tables.types import dates, numbers
from fgagents.tables.types.missing_codes import code_key, code_values

_HEAD = '''\
def predict(row, *, _parsers={}):
    """The prediction for one row. The first rule that holds decides.

    `row` maps each column's name to its value: a dict, or a row of csv.DictReader or pandas.
    Numbers, dates and booleans may be typed or be text. None, NaN and "" are missing, and so is
    a number or a date that cannot be read. Text such as 1,234 or 03/04/2024 is read as in the
    table that was learnt from. The rules are at the end of this function.
    """
    import re
    import unicodedata
    from math import inf
'''
# A parser is a copy of the table reader's own module. It is set up in the first call only.
_PARSER = """\
def load_{name}():
{source}
    return {name}

if "{name}" not in _parsers:
    _parsers["{name}"] = load_{name}()
{name} = _parsers["{name}"]
"""
_PARSER_MODULES = {"number": numbers, "date": dates}


def to_python(model: Model) -> str:
    """The function's source. The user's text is in it only as literals and printable comments."""
    writer, lines = _PythonWriter(model), [f"# The rules for {quote(model.target)}."]
    for number, rule in enumerate(model.rules, 1):
        lines += [f"# Rule {number}: {rule}", f"if (\n    {writer.rule(rule)}\n):"]
        lines.append(f"    return {rule.label!r}")
    parts = [*map(_source, writer.used), "\n".join([*lines, f"return {model.default!r}\n"])]
    return "\n".join([_HEAD, *(textwrap.indent(part, "    ") for part in parts)])


def _source(helper: Callable[..., object]) -> str:
    """The code that defines a function of `python_runtime`, with the parser that it calls."""
    source, name = inspect.getsource(helper), helper.__name__
    if name not in _PARSER_MODULES:
        return source
    source = f"{inspect.getsource(_PARSER_MODULES[name])}\n{source}"
    return _PARSER.format(name=name, source=textwrap.indent(source, "    "))


@dataclass
class _PythonWriter:
    """Writes rules as Python expressions, and records in `used` the helpers that they call."""

    model: Model
    used: dict[Callable[..., object], None] = field(default_factory=dict)

    def rule(self, rule: Rule) -> str:
        tests = list(map(self.condition, rule.conditions))
        if rule.spare:
            listed = "".join(f"\n        {test}," for test in tests)
            return f"sum([{listed}\n    ]) >= {rule.level}"
        return "\n    and ".join(tests)

    def condition(self, condition: Condition) -> str:
        name, op, value = condition[:3]
        self.used |= dict.fromkeys([folded, runtime.cell, runtime.text])
        kind, cell = type_to_read(self.model, name), f"cell(row, {name!r})"
        if kind.missing:
            self.used |= dict.fromkeys([strip_zero_decimals, code_key])
            cell = self._call(runtime.blanked, cell, codes=list(map(code_key, kind.missing)))
        if op in CHOICE_OPERATORS:
            choices = self._call(runtime.choices, f"text({cell})")
            choices = choices if kind.verbatim else f"folded({choices})"
            test = "not in" if op == "excludes" else "in"
            return f"{choices_key(str(value), kind)!r} {test} {choices}"
        if kind.kind == "text":
            return self._text_test(cell, condition)
        if kind.kind == "date":
            options = {"name": name, "order": kind.date_order, "form": kind.date_format}
            cell = self._call(runtime.date, cell, **options, first_year=kind.first_year)
        else:
            is_boolean = may_be_boolean(self.model.conditions, name)
            cell = self._call(
                runtime.number,
                cell,
                decimal="," if kind.decimal == "," else None,
                unit=kind.unit,
                words=(boolean_words(0), boolean_words(1)) if is_boolean else None,
                magnitudes=kind.magnitudes,
            )
        if codes := code_values(kind):
            cell = self._call(runtime.masked, cell, codes=codes)
        if isinstance(value, tuple):
            test = f"{cell} in {[threshold(one) for one in value if one is not None]!r}"
            return f"({test} or str({cell}) == 'nan')" if None in value else test
        if value is None:
            return f"str({cell}) {op} 'nan'"
        return f"{cell} {op} {threshold(value) if kind.kind == 'date' else value!r}"

    def _text_test(self, cell: str, condition: Condition) -> str:
        """Whether a cell of text is a spelling of the value, or of one in the set."""
        name, op = condition[:2]
        kind, key = self.model.columns[name], f"text({cell})"
        if not kind.verbatim:
            key = f"folded({key})"
        elif name not in padded_columns(self.model):
            key += ".strip()"
        own, typed = (
            list(dict.fromkeys(map(kind.key, each))) for each in accepted_spellings(condition, kind)
        )
        texts = f"({own!r} if isinstance({cell}, str) else {typed!r})" if typed else repr(own)
        return f"{key} {'not in' if op == '!=' else 'in'} {texts}"

    def _call(self, helper: Callable[..., object], cell: str, **options: object) -> str:
        """A call of a helper on a cell, with those options that are not empty."""
        self.used[helper] = None
        given = [f"{name}={value!r}" for name, value in options.items() if value]
        return f"{helper.__name__}({', '.join([cell, *given])})"
