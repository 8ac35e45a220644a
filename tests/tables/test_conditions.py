"""Sets, ordered cuts and choices: what the form "auto" offers, saves and exports."""

import json
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from helpers import DATA, assert_refused, read_csv, write_csv
from test_export import BLANKS, HOSTILE, assert_agree, by_python, by_sql, model_of, text

import fgagents
from fgagents.engine.rows.packed import pack_bits, unpack_bits
from fgagents.learn.search.problem import BinaryProblem
from fgagents.learn.search.rounds import Overrides, RoundRunner
from fgagents.learn.search.ruleset import learn_rule_set
from fgagents.tables import ColumnType
from fgagents.tables.bits.grid import BitGrid
from fgagents.tables.bits.ordinal import scale_of
from fgagents.tables.conditions import Condition, Rule, holds
from fgagents.tables.memory import as_table
from fgagents.tables.table import typed_column

SURVEY = DATA / "awkward" / "survey.csv"
SAMPLE = DATA / "model-v2-conditions.json"
ANSWER = {("channels", "includes", "phone"), ("satisfaction", "in", ("very low", "low", "medium"))}
METALS = ["tin", "bronze", "silver", "gold", "platinum"]


def column_of(cells):
    return typed_column(as_table({"x": cells}), "x")


def grid_of(columns):
    table = as_table(columns)
    return BitGrid(table.names, lambda n: typed_column(table, n), np.arange(len(table)), rich=True)


def rule_set(columns, target):
    """The rules' conditions, each of which must have survived a round."""
    grid, rng = grid_of(columns), np.random.default_rng(0)
    rounds = RoundRunner(grid, pack_bits(np.asarray(target)), rng, "auto", Overrides())
    rules, _ = learn_rule_set(BinaryProblem(rounds, grid.all_rows, 1.0), [])
    assert all(pick.bit in pick.origin.kept for rule in rules for pick in rule)
    return [{grid.conditions[pick.bit][:3] for pick in rule} for rule in rules]


def test_the_survey(cli, tmp_path):
    told = cli("identify", SURVEY, "--target", "left", "--form", "auto", "--json")
    (rule,) = json.loads(told.out)["rules"]
    assert "satisfaction in {very low, low, medium}" in rule["text"]
    assert len(rule["conditions"]) == 2
    assert {"column": "channels", "op": "includes", "value": "phone"} in rule["conditions"]
    rows = [["satisfaction", "channels"], ["LOW", "fax | Phone"], ["low", "smartphone;fax"]]
    told = cli("predict", SAMPLE, write_csv(tmp_path / "new.csv", rows))
    assert (told.out.split()[1:], "never saw" in told.err) == (["yes", "no"], False)


@pytest.mark.parametrize("form", ["rules", "checklist"])
def test_other_forms_keep_to_the_plain_conditions(form):
    model = fgagents.identify(SURVEY, "left", form=form).model
    assert model.rules
    assert {condition.op for condition in model.conditions} <= {"==", "!="}


@pytest.mark.parametrize(
    "steps",
    [
        "vlow/low/med/high/vhigh",
        "Very_Low/Low/High/Very High",
        "small/med/big",
        "never/rarely/sometimes/often/very often/always",
        "Strongly disagree/Disagree/Somewhat disagree/Neither agree nor disagree/Strongly agree",
        "very poor/fair/good/very good/excellent",
        "XS/S/M/L/XL",
        "2/3/4/5more",
        "2/4/more",
        "<18/18-24/25-64/65+",
        "under $900/$900 to $1,500/over $1,500",
        "none/1 year/2-10 years/more than 10 years",
    ],
)
def test_plain_scales(steps):
    assert scale_of(column_of([*steps.split("/"), "Don't know", None])) == tuple(steps.split("/"))


@pytest.mark.parametrize(
    "cells", ["low/high", "low/high/blue", "A11/A12/A13", "1-2 days/3-4 weeks/5+ years", "s/m/f"]
)
def test_what_is_no_scale(cells):
    assert scale_of(column_of(cells.split("/"))) == ()


def test_ordered_types():
    cells, ordered = METALS[::-1], pd.CategoricalDtype(METALS, ordered=True)
    assert scale_of(column_of(pd.Series(cells, dtype="category"))) == ()
    frame = pd.DataFrame({"x": pd.Series(cells, dtype=ordered)})
    polars, arrow = pytest.importorskip("polars"), pytest.importorskip("pyarrow")
    enum = polars.DataFrame({"x": polars.Series(cells, dtype=polars.Enum(METALS))})
    for table in (frame, enum, arrow.table(frame)):
        assert scale_of(typed_column(as_table(table), "x")) == tuple(METALS)


def test_the_classifier_cuts_an_ordered_type():
    ranks = np.arange(200) % 5
    frame = pd.DataFrame({"x": pd.Categorical.from_codes(ranks, METALS, ordered=True)})
    fitted = fgagents.FiringGraphClassifier(form="auto", random_state=0).fit(frame, ranks > 2)
    assert str(fitted.rules_[0]) == "x in {gold, platinum}"
    assert str(fitted.partial_fit(frame, ranks > 2).rules_[0]) == "x in {gold, platinum}"


def test_the_order_flag(cli, tmp_path):
    rows = [[METALS[at % 5], at % 7, "yes" if at % 5 < 2 else "no"] for at in range(140)]
    path = write_csv(tmp_path / "t.csv", [["a=b", "n", "y"], *rows])
    start = ("identify", path, "--target", "y", "--shuffle", "--form", "auto", "--order")
    told = cli(*start, "A=b=Tin, bronze,silver,gold")
    assert "a=b in {tin, bronze}" in told.out
    assert "leaves out 'platinum'" in told.err
    for given, word in (
        ("tin", "COLUMN="),
        ("metal=tin,gold", "no column"),
        ("a=b=tin,tin", "twice"),
        ("a=b=x,y", "at least two"),
        ("n=1,2", "--text"),
    ):
        assert_refused(cli(*start, given), word)
    assert_refused(cli(*start[:4], "--order", "a=b=tin,gold"), "--form auto")
    with pytest.raises(fgagents.FgagentsError, match="list of values"):
        fgagents.identify(path, "y", form="auto", order={"a=b": "tin,gold"})


def test_planted_sets_are_one_rule():
    rng, letters = np.random.default_rng(0), list("abcdefghijkl")
    columns = {name: rng.choice(letters, 2000) for name in ("p", "q", "r")}
    columns["code"] = rng.integers(1, 6, 2000)
    sets = {"p": tuple("acegik"), "q": tuple("bcfhl"), "code": (1, 3, 4)}
    target = np.all([np.isin(columns[name], own) for name, own in sets.items()], axis=0)
    found = rule_set(columns, target ^ (rng.random(2000) < 0.03))
    assert found == [{(name, "in", own) for name, own in sets.items()}]


def test_a_random_target_gives_no_set():
    rng = np.random.default_rng(0)
    for _ in range(20):
        columns = {f"c{k}": rng.integers(k, size=400).astype(str) for k in (4, 10, 30, 100)}
        assert rule_set(columns, rng.random(400) < 0.5) == []


@pytest.mark.parametrize("mark", [";", ", ", "|"])
def test_choices(mark):
    ticks = np.random.default_rng(0).random((300, 4)) < 0.5
    cells = [mark.join(np.array(["tea", "green tea", "milk", "gin"])[row]) for row in ticks]
    found = rule_set({"x": cells}, ticks[:, 0] & ~ticks[:, 2])
    assert found == [{("x", "includes", "tea"), ("x", "excludes", "milk")}]
    grid = grid_of({"x": cells})
    for condition, words in zip(grid.conditions, grid.words, strict=True):
        assert (unpack_bits(words, 300) == holds(condition, column_of(cells))).all()


def test_how_a_set_prints():
    assert str(Condition("x", "in", ("a, b", "c", None))) == "x in {'a, b', c, (missing)}"


def test_the_sample_of_a_model_file(tmp_path):
    model = fgagents.read_model(SAMPLE)
    assert model.predict(SURVEY) == [row["left"] for row in read_csv(SURVEY.read_text("utf-8"))]
    replace(model, calibration=()).save(tmp_path / "model.json")
    assert json.loads((tmp_path / "model.json").read_text("utf-8"))["version"] == 3
    assert {c[:3] for c in fgagents.read_model(tmp_path / "model.json").conditions} == ANSWER


@pytest.mark.parametrize(
    ("kind", "op", "value", "words"),
    [
        ("text", "in", "a", "list"),
        ("text", "in", (), "empty"),
        ("text", "in", ("a", 1), '"value"'),
        ("text", "includes", None, '"value"'),
        ("text", "includes", " ; ", "no choice"),
        ("number", "includes", "a", '"op"'),
        ("date", "in", ("2024-01-01",), '"op"'),
    ],
)
def test_a_bad_condition_in_a_file(kind, op, value, words, tmp_path):
    model_of({"x": ColumnType(kind)}, ("x", "==", None)).save(tmp_path / "model.json")
    document = json.loads((tmp_path / "model.json").read_text())
    document["rules"][0]["conditions"][0] |= {"op": op, "value": value}
    (tmp_path / "model.json").write_text(json.dumps(document))
    with pytest.raises(fgagents.FgagentsError, match=words):
        fgagents.read_model(tmp_path / "model.json")


MIXTURES = ["a;b", " B |  a", "ab,c", "c, A", "New  York;a", "new york", "ZÜRICH|b", "a%;_", "a; ;"]


@pytest.mark.parametrize(
    ("kind", "ops", "values", "cells"),
    [
        (text("a", "New York"), ["in"], [("a", "New York"), ("a", None)], ["A", "new  york", "b"]),
        (text("007", "12", "x"), ["in"], [("007", "12")], ["007", "7", "12", "12.0", "x"]),
        (ColumnType("number"), ["in"], [(1, 3), (2.5, None), (None,)], ["1", "3.0", "2.5", "2"]),
        (text(), ["includes", "excludes"], ["a", "New York", "Zürich", "_", "c, a"], MIXTURES),
        (text(verbatim=True), ["includes", "excludes"], ["a", "B", "New York"], MIXTURES),
    ],
)
def test_exports_of_each_condition(kind, ops, values, cells, tmp_path):
    rows = [["k", cell] for cell in [*cells, *BLANKS]]
    for model in (model_of({"x": kind}, ("x", op, value)) for op in ops for value in values):
        assert set(assert_agree(model, ["key", "x"], rows, tmp_path, typed=False)) == {"no", "yes"}


def test_exports_of_hostile_choices():
    rows = [[f"z;{value}"] for value in HOSTILE]
    for value in ("it's", 'a"b', "x */ y /* z", "a\\", "{0}%s"):
        for condition in (("x", "includes", value), ("x", "in", (f"z;{value}", '"""'))):
            model = model_of({"x": text(verbatim=True)}, condition)
            wanted = model.predict(pd.DataFrame(rows, columns=["x"]))
            assert wanted.count("yes") == 1
            assert by_sql(model, ["x"], rows) == by_python(model, ["x"], rows) == wanted


@pytest.mark.parametrize("spare", [1, 2, 4])
def test_exports_of_a_level(spare, tmp_path):
    columns = {"n": ColumnType("number"), "m": ColumnType("number"), "t": text(), "c": text()}
    listed = [("n", ">", 1), ("m", "!=", 2), ("m", "in", (1, 3)), ("t", "in", ("a", "b"))]
    conditions = tuple(Condition(*one) for one in [*listed, ("c", "excludes", "p")])
    model = replace(model_of(columns), rules=(Rule(conditions, "yes", 1, 1.0, (1, 1), spare),))
    cells = [["k"], ["", "1", "2"], ["", "1", "2"], ["", "a", "z"], ["", "p;q", "q"]]
    rows = pd.MultiIndex.from_product(cells).tolist()
    assert set(assert_agree(model, ["key", *columns], rows, tmp_path)) == {"no", "yes"}
