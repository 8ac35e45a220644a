"""The exported SQL against `predict` on SQLite, DuckDB and PostgreSQL, with and without a dialect.

The PostgreSQL tests need a connection string in FGAGENTS_POSTGRES, which `.ci/postgres` prints.
"""

import datetime as dt
import itertools
import os
import sqlite3
from contextlib import closing
from dataclasses import replace
from decimal import Decimal

import duckdb
import numpy as np
import psycopg
import pytest
from helpers import assert_refused, customer_rows
from test_export import BLANKS, CASES, HOSTILE, by_python, model_of, text

import fgagents
from fgagents.files.table import ColumnType
from fgagents.learn.conditions import Condition, Rule
from fgagents.learn.model import Model

pytestmark = pytest.mark.filterwarnings("ignore::fgagents.FgagentsWarning")
NUMBER, DATE = ColumnType("number"), ColumnType("date")
ZONES = ["Asia/Tokyo", "America/Los_Angeles"]
both_exports = pytest.mark.parametrize("short", [False, True], ids=["portable", "dialect"])


class Database:
    def __init__(self, name, connection):
        self.name, self.connection, self.execute = name, connection, connection.execute

    def load(self, types, rows):
        """A temporary table t, whose columns have these SQL types by name."""
        columns = ", ".join('"{}" {}'.format(n.replace('"', '""'), t) for n, t in types.items())
        self.execute("DROP TABLE IF EXISTS t")
        self.execute(f"CREATE TEMPORARY TABLE t ({columns})")
        marks = ", ".join(["%s" if self.name == "postgres" else "?"] * len(types))
        cells = [None if cell is None else str(cell) for row in rows for cell in row]
        if self.name == "sqlite" and "TEXT" not in types.values():  # its spelling of infinity
            cells = [cell and cell.replace("inf", "9e999") for cell in cells]
        self.execute(f"INSERT INTO t VALUES {', '.join([f'({marks})'] * len(rows))}", cells)

    def answers(self, model, short):
        sql = fgagents.export(model, "sql", dialect=self.name if short else None)
        return [label for (label,) in self.execute(f"SELECT {sql} FROM t").fetchall()]

    def settings(self):
        """Yields once in each time zone, and for PostgreSQL in each style of dates."""
        zones = {"sqlite": [], "duckdb": ZONES, "postgres": 2 * ZONES}[self.name]
        for zone, style in zip(zones, ["ISO", "SQL, DMY", "German", "Postgres, MDY"], strict=False):
            self.execute(f"SET TimeZone = '{zone}'")
            if self.name == "postgres":
                self.execute(f"SET DateStyle = '{style}'")
            yield zone, style


@pytest.fixture(scope="module", params=["sqlite", "duckdb", "postgres"])
def database(request):
    if request.param == "sqlite":
        connection = sqlite3.connect(":memory:")
    elif request.param == "duckdb":
        connection = duckdb.connect(config={"autoinstall_known_extensions": False, "threads": 1})
    elif address := os.environ.get("FGAGENTS_POSTGRES"):
        connection = psycopg.connect(address, autocommit=True, prepare_threshold=None)
        connection.execute("SET search_path = pg_temp")  # so that no table of yours is dropped
    else:
        pytest.skip("no PostgreSQL: set FGAGENTS_POSTGRES to what `.ci/postgres start` prints")
    with closing(connection):
        yield Database(request.param, connection)


def probe(kind, *values):
    """A model of x whose label tells of each value: whether x is it, is below or is above."""
    conditions = [("x", "==", None), *(("x", "==", value) for value in values)]
    if kind.kind != "text" and set(values) != {0, 1}:
        conditions += [("x", ">", values[-1]), *(("x", "<=", value) for value in values)]
    conditions.append(("x", "!=", values[0]))
    return model_of({"x": kind}, *conditions, labels=["none", *map(str, conditions)])


def assert_agrees(database, short, model, sql_type, cells):
    database.load({"x": sql_type}, [[cell] for cell in cells])
    wanted = model.predict({"x": cells})
    assert len(set(wanted)) > 1
    assert dict(zip(cells, database.answers(model, short), strict=True)) == dict(
        zip(cells, wanted, strict=True)
    )
    assert by_python(model, ["x"], [[cell] for cell in cells]) == wanted
    return wanted


@both_exports
@pytest.mark.parametrize(
    ("sql_type", "cells"),
    [
        ("REAL", np.float32([1.1, 1.1000001, 1.0999999, 0.3, -3, 1e30, "nan", "inf", "-inf"])),
        ("DOUBLE PRECISION", [1.1, 1.1000000000000003, 0.3, 0.1 + 0.2, 1e300, -1e-300, np.nan]),
        ("NUMERIC(12, 4)", [*map(Decimal, ["1.1000", "1.1001", "0.3000", "-12345678.5"])]),
        ("NUMERIC(2, 2)", [*map(Decimal, ["0.30", "0.31", "-0.50"])]),
        ("INTEGER", [-1, 0, 1, 2, 2**31 - 1]),
        ("BIGINT", [0, 1, -(2**63), 2**63 - 1]),
    ],
)
def test_numbers(database, short, sql_type, cells):
    assert_agrees(database, short, probe(NUMBER, 0.3, 0.1 + 0.2, 1.1), sql_type, [*cells, None])


@both_exports
def test_booleans_as_numbers_and_as_categories(database, short):
    for model in (probe(NUMBER, 0, 1), probe(text("no", "yes"), "yes", "no")):
        assert_agrees(database, short, model, "BOOLEAN", [True, False, None])


@both_exports
@pytest.mark.parametrize("sql_type", ["TIMESTAMP", "TIMESTAMPTZ", "DATE"])
def test_dates_in_each_zone_and_style(database, short, sql_type):
    start = dt.datetime(2024, 3, 10)  # clocks change that day in Los Angeles
    shifts = [-86_400, -1, 0, 1e-6, 3600, 34_199, 34_200, 34_200.5, 86_400, 2e7, -3e9]
    cells = [start + dt.timedelta(seconds=shift) for shift in shifts]
    if sql_type == "DATE":
        cells = [cell.date() for cell in cells]
    elif sql_type == "TIMESTAMPTZ":
        # SQLite has only text for it, of which the portable SQL reads no other zone than UTC.
        hours = [0] if database.name == "sqlite" and not short else [0, 5.5, -8]
        zones = [dt.timezone(dt.timedelta(hours=ahead)) for ahead in hours]
        cells = [cell.replace(tzinfo=dt.UTC).astimezone(zone) for cell in cells for zone in zones]
    model = probe(DATE, "2024-03-10", "2024-03-10 09:30:00")
    wanted = assert_agrees(database, short, model, sql_type, [*cells, None])
    for setting in database.settings():
        assert database.answers(model, short) == wanted, setting


def test_intervals_are_seconds_or_an_error(database):
    if database.name == "sqlite":
        assert_agrees(database, True, probe(NUMBER, 90), "INTERVAL", [89, 90, 90.5, None])
        return
    spans = [dt.timedelta(seconds=seconds) for seconds in (-7200, 0, 90, 90.5, 86_400, 2e5)]
    model = probe(NUMBER, 90, 86_400)
    database.load({"x": "INTERVAL"}, [*([f"{s.total_seconds()} seconds"] for s in spans), [None]])
    wanted = model.predict({"x": [*spans, None]})
    for style in ("iso_8601", "sql_standard", "postgres"):
        if database.name == "postgres":
            database.execute(f"SET IntervalStyle = {style}")
        assert database.answers(model, True) == wanted
    assert by_python(model, ["x"], [[span] for span in [*spans, None]]) == wanted
    with pytest.raises((duckdb.Error, psycopg.Error), match=r"(?i)interval"):
        database.answers(model, False)


@both_exports
def test_money(database, short):
    sql_type = "MONEY" if database.name == "postgres" else "DECIMAL(12, 2)"
    cells = [*map(Decimal, ["1234.50", "1234.51", "-1234.50", "0.10"]), None]
    assert_agrees(database, short, probe(NUMBER, 0.1, 1234.5), sql_type, cells)


@both_exports
def test_junk_among_numbers_is_missing(database, short):
    junk = ["1-2", "1/2", "2024-03-10", "e", "+", "abc", "'", "nan", *BLANKS]
    cells = [*junk, *map(str, range(len(junk))), " 1.1 ", "1.2", "-3.1e2", "+4"]
    assert_agrees(database, short, probe(NUMBER, 1.1), "TEXT", cells)


@both_exports
@pytest.mark.parametrize("decimal", ".,")
def test_no_text_aborts_a_query_or_gets_a_wrong_label(database, short, decimal):
    cells = ["".join(p) for size in (1, 2, 3) for p in itertools.product("1-+.,e ", repeat=size)]
    cells += ["1e999", "1e-999", "9" * 320, "1.2.3", "1e1e1", "1e1.1", "1e+-1", "--1", "1_000"]
    cells += ["<5", "(12)", "5-", "5+", "€ 7", "7 EUR", "4.1K", "1'234", "1 234", "1 2"]
    cells += ["1,5", "1,234", "1.234", "1.234,5", "1,234.5", "1.234.567", "12,34,567", "0x10"]
    model = probe(replace(NUMBER, decimal=decimal), 1.1, 1000)
    database.load({"x": "TEXT"}, [[cell] for cell in cells])
    # Cell by cell, since `predict` refuses a column that mixes decimal marks.
    wanted = [model.predict({"x": [cell, "0", "0"]})[0] for cell in cells]
    found = zip(cells, database.answers(model, short), wanted, strict=True)
    assert not (wrong := [each for each in found if each[1] not in (None, each[2])]), str(wrong)


@both_exports
def test_a_date_in_other_text_gets_no_label(database, short):
    cells = [
        "2024-03-10 00:30 CET",
        "11. März 2024",
        "2024-02-30",
        "2024-03-09 11:00 PM",
        "Q2 2024",
    ]
    database.load({"x": "TEXT"}, [[cell] for cell in cells])
    if short and database.name != "sqlite":
        with pytest.raises((duckdb.BinderException, psycopg.errors.UndefinedFunction)):
            database.answers(probe(DATE, "2024-03-10"), short)
    else:
        assert database.answers(probe(DATE, "2024-03-10"), short) == [None] * len(cells)


@pytest.mark.parametrize(("kind", "values", "cells"), CASES)
def test_each_spelling_in_a_text_column(database, kind, values, cells):
    for short in (False, True) if kind.kind == "text" else (False,):
        assert_agrees(database, short, probe(kind, *values), "TEXT", [*cells, *BLANKS])


def test_categories_in_columns_of_numbers(database):
    for short in (False, True):
        assert_agrees(database, short, probe(text("007", "7a"), "007"), "INTEGER", [7, 70, None])
    cells = [*map(Decimal, ["1.5", "10", "1"]), None]
    assert_agrees(
        database, True, probe(text("1.5", "10", "more"), "1.5", "10"), "NUMERIC(9, 3)", cells
    )


@both_exports
def test_codes_for_no_reading(database, short):
    model = probe(replace(NUMBER, missing=("-200", "99.9")), 5)
    assert_agrees(database, short, model, "REAL", [-200, -199, 99.9, 100, None])
    model = probe(replace(DATE, missing=("1900-01-01",)), "2024-03-10")
    assert_agrees(database, short, model, "DATE", [dt.date(1900, 1, day) for day in (1, 2)])
    model = probe(replace(text("a", "b"), missing=("Refused", "99")), "a")
    assert_agrees(database, short, model, "TEXT", ["a", "b", "REFUSED", "99.0", "9"])


@both_exports
def test_sets_choices_and_checklists(database, short):
    conditions = [("x", "includes", "a b"), ("x", "excludes", "c"), ("n", "in", (1, 3, None))]
    rule = Rule(tuple(Condition(*each) for each in conditions), "yes", 1, 1.0, (1, 1), spare=1)
    model = Model("t", ("no", "yes"), (rule,), "no", (1, 1), (1, 1), {"x": text(), "n": NUMBER})
    rows = list(itertools.product(["A  b; c", "c|d", "d, a b", "ab", None], [1, 2, None]))
    database.load({"x": "TEXT", "n": "INTEGER"}, rows)
    wanted = model.predict(dict(zip("xn", zip(*rows, strict=True), strict=True)))
    assert database.answers(model, short) == wanted
    assert set(wanted) == {"no", "yes"}


@both_exports
def test_the_users_text_stays_text(database, short):
    names = [*HOSTILE, "a`b", "\\'; --", "$1", "numbers", "typed", "cell", "type", "t"]
    for kind, cells in ((text(*names, verbatim=True), names), (NUMBER, range(2, len(names) + 2))):
        conditions = [(name, "==", cell) for name, cell in zip(names, cells, strict=True)]
        model = model_of(dict.fromkeys(names, kind), *conditions, labels=["-", *names])
        rows = [[cell if name == own else None for name in names] for own, _, cell in conditions]
        database.load(dict.fromkeys(names, "TEXT" if cells is names else "INTEGER"), rows)
        assert database.answers(model, short) == names
        if short and database.name == "postgres":
            database.execute("SET standard_conforming_strings = off")
            found = database.answers(model, short)
            database.execute("RESET standard_conforming_strings")
            assert found == names


def test_a_learnt_model_is_short_and_needs_its_columns(database, customers):
    model = fgagents.identify(customers, "churn").model
    header, *rows = customer_rows()
    kinds = {"number": "REAL", "date": "DATE"}
    types = {n: kinds.get(model.columns.get(n, text()).kind, "TEXT") for n in header}
    database.load(types, [[cell if cell != "" else None for cell in row] for row in rows[:150]])
    assert database.answers(model, True) == model.predict(customers)[:150]
    assert len(fgagents.export(model, "sql", dialect=database.name)) < 2500
    database.load({"other": "TEXT"}, [["a"]])
    with pytest.raises((sqlite3.Error, duckdb.Error, psycopg.Error), match="olumn"):
        database.answers(model, True)
    assert database.answers(model_of({}), True) == ["no"]


def test_the_dialect_option(cli, tmp_path):
    model = model_of({"a": NUMBER, "A": NUMBER}, ("a", ">", 1), ("A", ">", 1), labels="xyz")
    model.save(tmp_path / "model.json")
    command = "export", tmp_path, "--to", "sql", "--dialect"
    assert cli(*command, "postgres").out == fgagents.export(model, "sql", dialect="postgres")
    assert_refused(cli(*command, "mysql"), "MySQL is not among them")
    assert_refused(cli(*command, "duckdb"), "'a' and 'A'")
    assert_refused(cli("export", tmp_path, "--to", "python", "--dialect", "sqlite"), "--to sql")
    with pytest.raises(fgagents.FgagentsError, match="takes a Model"):
        fgagents.export("model.json", "sql")
    swapped = probe(replace(DATE, date_format="%Y-%d-%m"), "2024-03-10")
    for dialect in (None, "sqlite"):
        with pytest.raises(fgagents.FgagentsError, match="misread the dates of 'x'"):
            fgagents.export(swapped, "sql", dialect=dialect)
    with pytest.raises(fgagents.FgagentsError, match="java"):
        fgagents.export(model, "java")
