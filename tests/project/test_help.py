"""`help()` gives each argument of the theory and the grids, and docs/api.md each public name."""

import inspect
import re

import pytest
from helpers import ROOT

import fgagents
from fgagents import grids, theory


def public_callables():
    for module in (theory, grids):
        for name in module.__all__:
            thing = getattr(module, name)
            yield pytest.param(thing, id=name)
            if inspect.isclass(thing):
                for method, function in inspect.getmembers(thing, inspect.isfunction):
                    if not method.startswith("_") or method == "__call__":
                        yield pytest.param(function, id=f"{name}.{method}")


@pytest.mark.parametrize("thing", list(public_callables()))
def test_each_parameter_is_named_in_the_docstring(thing):
    text = inspect.getdoc(thing) or ""
    # Only `name` or an entry "name: ..." counts, since "precision" or "p" may occur by chance.
    named = {*re.findall(r"`(\w+)`", text), *re.findall(r"^ +(\w+): \S", text, re.MULTILINE)}
    parameters = {name for name in inspect.signature(thing).parameters if name[0] != "_"}
    assert parameters - {"self"} <= named


def test_the_front_page_of_the_reference_lists_each_public_name():
    table = (ROOT / "docs" / "api.md").read_text("utf-8").partition("|---|")[2]
    assert [name for name in fgagents.__all__ if f"`{name}`" not in table] == []
