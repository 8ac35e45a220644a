"""The exported SQL and Python against `predict`, on cells as text and as their own types."""

import csv
import datetime
import sqlite3
import subprocess
import sys
from contextlib import closing
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from helpers import DATA, assert_refused, customer_rows, read_csv, write_csv

import fgagents
from fgagents.learn.learner import Options, learn
from fgagents.tables import ColumnType
from fgagents.tables.bits.task import table_task
from fgagents.tables.conditions import Condition, Rule
from fgagents.tables.memory import as_table
from fgagents.tables.model import Model
from fgagents.tables.table import cells_of, typed_column
from fgagents.tables.types.dates import date_text

TABLES = {
    "mushroom": ("class", "poisonous"),
    "voting": ("party", "republican"),
    "tic-tac-toe": ("x_wins", "yes"),
    "splice": ("junction", "EI"),
    "monk-1": ("class", "1"),
    "wdbc": ("diagnosis", "malignant"),
    "titanic": ("survived", "Yes"),
    "car": ("class", None),
    "adult": ("income", ">50K"),
    "heart": ("heart_disease", "present"),
}
AWKWARD = [p for p in sorted((DATA / "awkward").iterdir()) if "never-calculated" not in p.name]
HOSTILE = [
    "select",
    'a"b',
    "it's",
    "x */ y /* z",
    "--;",
    "a\\",
    '"""',
    "{0}%s",
    "?",
    "true",
    "é\nü",
]


def by_sql(model, header, rows):
    with closing(sqlite3.connect(":memory:")) as database:
        names = ", ".join('"{}"'.format(name.replace('"', '""')) for name in header)
        database.execute(f"CREATE TABLE t ({names})")
        database.executemany(f"INSERT INTO t VALUES ({','.join('?' * len(header))})", rows)
        sql = fgagents.export(model, "sql", dialect="sqlite")
        return [label for (label,) in database.execute(f"SELECT {sql} FROM t")]


def by_python(model, header, rows):
    names = {}
    exec(fgagents.export(model, "python"), names)
    assert names.keys() == {"__builtins__", "predict"}
    return [names["predict"](dict(zip(header, row, strict=True))) for row in rows]


def assert_agree(model, header, rows, folder, typed=True):
    """The Python on rows of text, the SQL on their typed values, and the Python on a frame."""
    table = fgagents.read_table(write_csv(folder / "rows.csv", [header, *rows]))
    wanted = model.predict(table)
    assert by_python(model, header, rows) == wanted
    columns = dict(zip(header, zip(*rows, strict=True), strict=True))
    for name in {condition.column for condition in model.conditions}:
        if model.columns[name].kind != "text":
            values = typed_column(table, name, model.columns[name]).values.tolist()
            write = date_text if model.columns[name].kind == "date" else float
            columns[name] = [None if np.isnan(value) else write(value) for value in values]
    assert by_sql(model, header, zip(*columns.values(), strict=True)) == wanted
    if typed:
        frame = pd.read_csv(folder / "rows.csv")
        assert by_python(model, header, frame.itertuples(index=False)) == wanted
    return wanted


def assert_learnt_agree(path, target, positive, folder):
    table, rng = fgagents.read_table(path), np.random.default_rng(0)
    task, _ = table_task(table, target, positive, positive is None, (), (), ())
    model = learn(task, rng.permutation(len(table))[:600], Options("balanced"), rng).model
    with path.open(encoding="utf-8", newline="") as file:
        header, *rows = csv.reader(file)
    blank = rng.random((len(rows), len(header))) < 0.2
    blank[:, header.index(target)] = False
    assert (
        len(set(assert_agree(model, header, rows + np.where(blank, "", rows).tolist(), folder))) > 1
    )


@pytest.mark.parametrize("name", TABLES)
def test_the_public_tables_whole_and_blanked(public_tables, name, tmp_path):
    assert_learnt_agree(public_tables / f"{name}.csv", *TABLES[name], tmp_path)


def test_numbers_dates_codes_and_accents(customers, tmp_path):
    assert_learnt_agree(customers, "churn", "yes", tmp_path)


def test_many_classes(tmp_path):
    rows = [[*row[:-1], f"{row[1]}'s {row[6]}"] for row in customer_rows()[1:]]
    path = write_csv(tmp_path / "many.csv", [customer_rows(0)[0], *rows])
    assert_learnt_agree(path, "churn", None, tmp_path)


def model_of(columns, *conditions, labels=("no", "yes")):
    """A rule for each condition, which gives the next label."""
    counts = (1,) * len(labels)
    rules = tuple(
        Rule((Condition(*condition),), label, 1, 1.0, counts)
        for condition, label in zip(conditions, labels[1:], strict=False)
    )
    return Model('t */ """\n', tuple(labels), rules, labels[0], counts, counts, columns)


def text(*categories, verbatim=False):
    return ColumnType("text", verbatim, categories=categories)


BLANKS = ["", "?", " NA ", "n/a", "NULL", "-", "#DIV/0!"]
CASES = [
    (text("New York", "b"), ["New York"], [" new   YORK ", "New\tYork", "NewYork", "b"]),
    (text("Zürich", "b"), ["Zürich"], ["ZÜRICH", "zÜrich", "Zu\u0308rich", "Zurich"]),
    (text("Straße", "b"), ["Straße"], ["STRASSE", "straße", "Strase"]),
    (text("Нижний Новгород"), ["Нижний Новгород"], ["НИЖНИЙ НОВГОРОД", "нижний новгород", "東京"]),
    (text("False", "True"), ["True", "False"], ["TRUE", "1", "0.0", "yes", "N", "maybe"]),
    (text("12", "5more"), ["12"], ["12", "12.0", "120", "5more"]),
    (text("+", "-", "a", "A", verbatim=True), ["-", "a"], ["+", "a", " a ", "A"]),
    (ColumnType("number"), [-2, 0.3], ["-2", " 10 ", "0.3", "0.30000000000000004", "-3e2", "inf"]),
    (ColumnType("number"), [0, 1], ["true", "FALSE", "1", "0", "yes"]),
    (ColumnType("number", decimal="."), [999], ["1,234.5", "999", "12.5", "1 000", "3rd"]),
    (ColumnType("number", decimal=","), [2.5], ["1.234,5", "2,5", "2,51", "-7", "1.234"]),
    (ColumnType("number", magnitudes=True), [4100], ["4.1K", "4.2k", "1.5 M", "2bn", "900"]),
    (text("007", "012"), ["007"], ["007", "7", "012"]),
    (
        ColumnType("date", date_order="dmy", first_year=1930),
        ["1965-03-10"],
        ["10/03/65", "11/3/65", "1/1/29", "25/12/31 10:00"],
    ),
    (ColumnType("date", date_format="%m.%d.%Y"), ["2024-03-10"], ["03.10.2024", "4.1.2024"]),
    (ColumnType("number", unit="%"), [12], ["12%", "12.5 %", "3%"]),
    (ColumnType("number", unit="$"), [12], ["$12", "$1,200.50", "-$30"]),
    (
        ColumnType("date"),
        ["2024-03-10", "2024-03-10 09:30:00"],
        ["2024-03-10", "2024-03-10 00:00:00", "2024-03-10T09:30:00Z", "2024-03-10 09:30:01"],
    ),
    (
        ColumnType("date", date_order="dmy"),
        ["2024-03-10"],
        ["10/03/2024", "11.3.2024", "9/11/2024", "1/2/2024", "10/03/2024 00:01", "25/12/2023"],
    ),
    (ColumnType("date", date_order="mdy"), ["2024-03-10"], ["03/10/2024", "3/25/2024", "1/4/2024"]),
]


@pytest.mark.parametrize(("kind", "values", "cells"), CASES)
def test_each_condition_on_each_spelling(kind, values, cells, tmp_path):
    ordered = kind.kind != "text" and values != [0, 1]
    rows, seen = [["k", cell] for cell in [*cells, *BLANKS]], set()
    for value in [*values, None]:
        for op in ("==", "!=", *("<=", ">") * (ordered and value is not None)):
            model = model_of({"x": kind}, ("x", op, value))
            seen |= set(assert_agree(model, ["key", "x"], rows, tmp_path, typed=False))
    assert seen == {"no", "yes"}


def test_hostile_names_values_and_labels():
    values = [*HOSTILE, "\x1b[2J\r\0'"]
    columns = dict.fromkeys(HOSTILE, text(*values, verbatim=True))
    conditions = [(name, "==", value) for name, value in zip(HOSTILE, values[1:], strict=True)]
    model = model_of(columns, *conditions, labels=values)
    rows = [[value if at == own else values[0] for at in HOSTILE] for own, _, value in conditions]
    rows.append([None] * len(HOSTILE))
    wanted = [*values[1:], values[0]]
    assert model.predict(pd.DataFrame(rows, columns=HOSTILE)) == wanted
    assert by_sql(model, HOSTILE, rows) == by_python(model, HOSTILE, rows) == wanted


@pytest.mark.parametrize("labels", [(False, True), (-1, 2), (0.5, 1.5)])
def test_labels_keep_their_type_and_typed_numbers_their_digits(labels):
    model = model_of({"x": ColumnType("number")}, ("x", ">", 0.3), labels=labels)
    rows, wanted = [[0.3], [0.1 + 0.2], [np.inf], [None]], [labels[at] for at in (0, 1, 1, 0)]
    assert by_sql(model, ["x"], rows) == wanted
    assert repr(by_python(model, ["x"], rows)) == repr(wanted)


def test_pythons_own_types():
    columns = {"x": ColumnType("number"), "day": ColumnType("date"), "code": text("007", "7a")}
    conditions = ("x", ">", 1.1), ("day", ">", "2024-03-10"), ("code", "==", "007")
    model = model_of(columns, *conditions, labels="-xdc")
    rows = [
        [np.float32(1.1), datetime.date(2024, 3, 10), "7"],
        [pd.NA, pd.NaT, np.nan],
        ["(5)", "2024-03-10T01:00:00+02:00", None],
        [np.int64(2), None, None],
        [None, pd.Timestamp("2024-03-10 00:00:01"), None],
        [None, np.datetime64("2024-03-11T00:00:00.000000000"), None],
        [None, "March 11th, 2024 9:30 PM", None],
        [None, "soon", 7],
    ]
    assert "".join(by_python(model, ["X", "day", "code"], rows)) == "---xdddc"
    with pytest.raises(KeyError, match="x"):
        by_python(model, ["day"], [[None]])


@pytest.mark.filterwarnings("ignore:.*is read as")
@pytest.mark.parametrize(
    ("kind", "cut", "cells"),
    [
        (ColumnType("number"), 4.7, ["<5", "<=5", ">4", ">4.7", "(12)", "5+"]),
        (ColumnType("date"), "2024-03-10", ["2024Q1", "Q2 2024", "Apr-24", "11 March 2024"]),
        (ColumnType("date"), "2024-03-10", ["Sun, 10 Mar 2024 01:00:00 +0200", "2024-04"]),
        (ColumnType("date", date_format="%d%m%Y"), "2024-03-10", ["10032024", "11032024"]),
        (ColumnType("number"), 4.7, ["4.1K", "4"]),
        (ColumnType("number", unit="EUR"), 4.7, ["EUR 4", "EUR 12,34,567"]),
        (ColumnType("date"), "2024-03-10", ["11 mars 2024", "2024-03-10 00:30 CET"]),
        (ColumnType("date"), "2024-03-10", ["Mar 24", "Apr 24"]),
    ],
)
def test_the_function_reads_more_forms_than_sql(kind, cut, cells):
    model = model_of({"x": kind}, ("x", ">", cut))
    wanted = model.predict(as_table({"x": cells}, as_file=True))
    assert set(wanted) == {"no", "yes"}
    assert by_python(model, ["x"], [[cell] for cell in cells]) == wanted


def assert_reads_each_column(table):
    """The function against `predict`, on a model that tells apart many values of a column."""
    for name in table.names:
        column, cells = typed_column(table, name), cells_of(table, name)
        if column.type.kind == "text":
            kind, op, values = text(*column.categories), "==", column.categories[:20]
            kind = replace(kind, verbatim=column.type.verbatim)
        else:
            kind, op, values = column.type, "==", np.unique(column.values[~column.missing]).tolist()
            values = values[:: 1 + len(values) // 20]
            values = list(map(date_text, values)) if kind.kind == "date" else values
        conditions = [(name, op, value) for value in (*values, None)]
        model = model_of({name: kind}, *conditions, labels=range(len(conditions) + 1))
        wanted = model.predict(table)[:60]
        assert any(wanted), name
        assert by_python(model, [name], [[cells.texts[at]] for at in cells.codes[:60]]) == wanted


@pytest.mark.parametrize("path", AWKWARD, ids=lambda path: path.name)
def test_the_function_on_each_awkward_file(path):
    assert_reads_each_column(fgagents.read_table(path, no_header=path.name == "no-header.csv"))


def test_the_function_on_zones_and_foreign_months(tmp_path):
    forms = ["2024-03-{} 00:30 CET", "{}. März 2024", "{} Okt 2023 23:15 MESZ", "{}-déc-99", "{}K"]
    rows = [[form.format(day) for form in forms] for day in range(10, 29)]
    assert_reads_each_column(fgagents.read_table(write_csv(tmp_path / "t.csv", ["abcde", *rows])))


def test_the_function_refuses_a_date_whose_order_was_never_learnt():
    model = model_of({"day": ColumnType("date")}, ("day", ">", "2024-03-10"))
    assert by_python(model, ["day"], [["25/03/2024"], ["03/03/2024"]]) == ["yes", "no"]
    with pytest.raises(ValueError, match="column 'day'"):
        by_python(model, ["day"], [["03/04/2024"]])


def test_the_function_runs_on_the_standard_library_alone():
    columns = {"x": ColumnType("number"), "day": ColumnType("date")}
    model = model_of(columns, ("x", ">", 1000), ("day", ">", "2024-03-10"), labels="-xd")
    rows = [{"x": x, "day": day} for x, day in [("1,234.5", ""), ("5", "1 May 2024"), ("5", "")]]
    code = f"{fgagents.export(model, 'python')}\nprint(*map(predict, {rows}))"
    isolated = [sys.executable, "-I", "-S", "-"]  # no site-packages, and no PYTHONPATH
    done = subprocess.run(isolated, input=code, capture_output=True, encoding="utf-8", check=True)
    assert done.stdout == "x d -\n"


def test_the_deepest_sql_fits_sqlites_parser_inside_a_query():
    money = ColumnType("number", decimal=",", unit="€", magnitudes=True, missing=("-1", "-2"))
    conditions = Condition("n", "!=", 2000), Condition("x", "excludes", "съешь ещё этих булок")
    rule = Rule(conditions, "yes", 1, 1.0, (1, 1), spare=1)
    model = Model("t", ("no", "yes"), (rule,), "no", (1, 1), (1, 1), {"n": money, "x": text()})
    rows = "(2000, 'c; СЪЕШЬ ЕЩЁ  ЭТИХ БУЛОК'), (-1, 'a b'), (2000, 'Съешь ещё этих булок')"
    sql = fgagents.export(model, "sql", dialect="sqlite")
    query = f"WITH t (n, x) AS (VALUES {rows}) SELECT * FROM (SELECT {sql} FROM t)"
    with closing(sqlite3.connect(":memory:")) as database:
        assert database.execute(query).fetchall() == [("no",), ("yes",), ("no",)]


def test_a_model_with_no_rule():
    assert by_sql(model_of({}), ["x"], [[1]]) == by_python(model_of({}), ["x"], [[1]]) == ["no"]


def test_the_command(cli, customers, tmp_path):
    model = fgagents.identify(customers, "churn").model
    model.save(tmp_path / "model.json")
    told = cli("export", tmp_path, "--to", "sql", "--dialect", "sqlite")
    assert (told.out, told.err) == (fgagents.export(model, "sql", dialect="sqlite"), "")
    assert (told.out.split()[0], told.out.split()[-1]) == ("CASE", "END")
    assert cli("export", tmp_path, "--to", "python", "-o", tmp_path / "rules.py").out == ""
    names = {}
    exec((tmp_path / "rules.py").read_text("utf-8"), names)
    rows = read_csv(customers.read_text("utf-8"))
    assert list(map(names["predict"], rows)) == model.predict(customers)
    assert_refused(cli("export", tmp_path, "--to", "java"), "sql")
    assert_refused(cli("export", customers, "--to", "sql"), "customers.csv")


def test_a_name_does_not_act_on_a_terminal(cli, tmp_path, monkeypatch):
    model_of({"\x1b[2J": text("a")}, ("\x1b[2J", "==", "a")).save(tmp_path / "model.json")
    monkeypatch.setattr(sys.stdout, "isatty", lambda: True)
    assert_refused(cli("export", tmp_path, "--to", "sql", "--dialect", "sqlite"), "-o")
    assert "\x1b" not in cli("export", tmp_path, "--to", "python").out


@pytest.mark.parametrize(("to", "dialect"), [("sql", "sqlite"), ("python", None)])
def test_a_rule_on_a_date_with_its_time_in_another_column_is_refused(to, dialect):
    model = model_of({"day": ColumnType("date", time_of_day="at")}, ("day", ">", "2024-03-10"))
    with pytest.raises(fgagents.FgagentsError, match=r"'day'.*'at'"):
        fgagents.export(model, to, dialect=dialect)
