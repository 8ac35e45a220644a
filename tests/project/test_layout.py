"""No module reaches for another's private names. The layers are import-linter's to check."""

import ast

import pytest
from helpers import ROOT

import fgagents

# Other libraries' names: public in spite of the underscore, or with no public way in.
FOREIGN = {
    "_asdict",
    "_replace",
    "_fields",
    "_exit",
    "_worksheet_path",
}


def borrowed(source):
    """The underscore names that this source uses or imports, and does not define."""
    used, defined = set(), set()
    for node in ast.walk(ast.parse(source)):
        if isinstance(node, ast.FunctionDef | ast.ClassDef):
            defined.add(node.name)
        elif isinstance(node, ast.Name) and isinstance(node.ctx, ast.Store):
            defined.add(node.id)
        elif isinstance(node, ast.Attribute):
            own = isinstance(node.ctx, ast.Store) and getattr(node.value, "id", "") == "self"
            (defined if own else used).add(node.attr)
        elif isinstance(node, ast.ImportFrom):
            used.update(alias.name for alias in node.names)
    return {name for name in used - defined - FOREIGN if name[0] == "_" and name[-1] != "_"}


def test_a_borrowed_name_is_seen():
    source = "from a import _b\nclass C:\n def f(self, t):\n  self._own = t._theirs + t._own"
    assert borrowed(source) == {"_b", "_theirs"}


@pytest.mark.parametrize("folder", ["fgagents", "scenarios", "benchmarks"])
def test_underscore_names_stay_in_their_module(folder):
    found = {path: borrowed(path.read_text("utf-8")) for path in (ROOT / folder).rglob("*.py")}
    assert found
    assert {name: names for name, names in found.items() if names} == {}


def test_scenarios_import_only_public_modules():
    modules = set()
    for path in (ROOT / "scenarios").glob("*.py"):
        for node in ast.walk(ast.parse(path.read_text("utf-8"))):
            if isinstance(node, ast.ImportFrom):
                modules.update(f"{node.module}.{alias.name}" for alias in node.names)
            elif isinstance(node, ast.Import):
                modules.update(alias.name for alias in node.names)
    ours = {name for name in modules if name.startswith("fgagents.")}
    assert ours
    assert ours <= {f"fgagents.{name}" for name in fgagents.__all__}


def test_no_two_classes_share_a_name():
    trees = (ast.parse(path.read_text("utf-8")) for path in (ROOT / "fgagents").rglob("*.py"))
    names = [node.name for tree in trees for node in tree.body if isinstance(node, ast.ClassDef)]
    assert "Simulation" in names
    assert {name for name in names if names.count(name) > 1} == set()
