"""The exported SQL against `predict` on SQLite, DuckDB and PostgreSQL.

The PostgreSQL tests need a connection string in FGAGENTS_POSTGRES, which `.ci/postgres` prints.
"""

import datetime as dt
import itertools
import os
import sqlite3
import unicodedata
from contextlib import closing
from dataclasses import replace
from decimal import Decimal

import duckdb
import numpy as np
import pandas as pd
import psycopg
import pytest
import sqlglot
from helpers import assert_refused, customer_rows
from test_export import BLANKS, CASES, HOSTILE, by_python, model_of, text

import fgagents
from fgagents.tables import ColumnType
from fgagents.tables.conditions import Condition, Rule
from fgagents.tables.model import Model

pytestmark = pytest.mark.filterwarnings("ignore::fgagents.FgagentsWarning")
ERRORS = (sqlite3.OperationalError, duckdb.Error, psycopg.Error)
NUMBER, DATE = ColumnType("number"), ColumnType("date")
ZONES = ["Asia/Tokyo", "America/Los_Angeles"]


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
        if self.name == "sqlite" and "TEXT" not in types.values():  # as its driver stores them
            stored = {"inf": "9e999", "-inf": "-9e999", "nan": None, "True": 1, "False": 0}
            cells = [stored.get(cell, cell) for cell in cells]
        self.execute(f"INSERT INTO t VALUES {', '.join([f'({marks})'] * len(rows))}", cells)

    def answers(self, model):
        sql = fgagents.export(model, "sql", dialect=self.name)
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


def assert_agrees(database, model, sql_type, cells):
    database.load({"x": sql_type}, [[cell] for cell in cells])
    wanted = model.predict({"x": cells})
    assert len(set(wanted)) > 1
    assert dict(zip(cells, database.answers(model), strict=True)) == dict(
        zip(cells, wanted, strict=True)
    )
    assert by_python(model, ["x"], [[cell] for cell in cells]) == wanted
    return wanted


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
def test_numbers(database, sql_type, cells):
    assert_agrees(database, probe(NUMBER, 0.3, 0.1 + 0.2, 1.1), sql_type, [*cells, None])


def test_booleans_as_numbers_and_as_categories(database):
    for model in (probe(NUMBER, 0, 1), probe(text("no", "yes"), "yes", "no")):
        assert_agrees(database, model, "BOOLEAN", [True, False, None])


@pytest.mark.parametrize("sql_type", ["TIMESTAMP", "TIMESTAMPTZ", "DATE"])
def test_dates_in_each_zone_and_style(database, sql_type):
    start = dt.datetime(2024, 3, 10)  # clocks change that day in Los Angeles
    shifts = [-86_400, -1, 0, 1e-6, 3600, 34_199, 34_200, 34_200.5, 86_400, 2e7, -3e9]
    cells = [start + dt.timedelta(seconds=shift) for shift in shifts]
    if sql_type == "DATE":
        cells = [cell.date() for cell in cells]
    elif sql_type == "TIMESTAMPTZ":
        zones = [dt.timezone(dt.timedelta(hours=ahead)) for ahead in (0, 5.5, -8)]
        cells = [cell.replace(tzinfo=dt.UTC).astimezone(zone) for cell in cells for zone in zones]
    model = probe(DATE, "2024-03-10", "2024-03-10 09:30:00")
    wanted = assert_agrees(database, model, sql_type, [*cells, None])
    for setting in database.settings():
        assert database.answers(model) == wanted, setting


@pytest.mark.parametrize(
    ("model", "sql_type", "cell"),
    [
        (probe(NUMBER, 90), "INTERVAL", "90 seconds"),
        (probe(NUMBER, 90), "TEXT", "5%"),
        (probe(NUMBER, 0, 1), "TEXT", "maybe"),
        (probe(replace(NUMBER, decimal=","), 90), "TEXT", "1.234"),
        (probe(DATE, "2024-03-10"), "TEXT", "11. März 2024"),
        (probe(DATE, "2024-03-10"), "TEXT", "2024-02-30"),
        (probe(DATE, "2024-03-10"), "TEXT", "2024-03-09 11:00 PM"),
        (probe(DATE, "2024-03-10"), "INTEGER", 20240311),
        (probe(text("007", "7a"), "007"), "INTEGER", 7),
        (probe(text("1.5", "more"), "1.5"), "NUMERIC(9, 3)", 1.5),
    ],
)
def test_a_column_of_the_wrong_type_is_an_error(database, model, sql_type, cell):
    database.load({"x": sql_type}, [[cell]])
    with pytest.raises(ERRORS, match=r"(?i)must|operator|function|type|convert|invalid input"):
        database.answers(model)


@pytest.mark.parametrize("case", [case for case in CASES if case[0].kind == "text"])
def test_each_spelling_in_a_text_column(database, case):
    kind, values, cells = case
    assert_agrees(database, probe(kind, *values), "TEXT", [*cells, *BLANKS])


def test_letter_case_accents_and_spaces_in_any_script(database):
    values = ["İstanbul", "istanbul", "Iğd\u0131r", "ΒΟΛΟΣ", "Việt Nam", "서울", "o\ufb03ce", "ᏣᎳᎩ"]
    values.append("съешь же ещё этих мягких французских булок да выпей чаю")
    styles = (str, str.lower, str.upper, str.title, str.swapcase, str.casefold)
    cells = [style(value) for value in values for style in styles]
    cells += [unicodedata.normalize("NFD", cell) for cell in cells]
    cells += ["Viê\u0323t Nam", "Viet Nam"]
    for space in filter(str.isspace, map(chr, range(0x10000))):
        cells += [f"{space}Việt{space * 12}Nam{space}", f"{space}istanbul{space}"]
    assert_agrees(database, probe(text(*values), *values), "TEXT", cells)


def test_float32_as_a_driver_stores_it(database):
    cells = np.float32([0.1, 0.3, 0.7, 0.70000005, 99.9, 1e-9, 1234.56])
    model = probe(replace(NUMBER, missing=("99.9",)), 1e-9, 0.3, 0.7, 1234.56)
    database.load({"x": "REAL"}, [[float(cell)] for cell in cells])
    assert database.answers(model) == model.predict({"x": cells})
    if database.name == "sqlite":  # this double is also the float32 for 123456790
        database.load({"x": "REAL"}, [[123456792.0]])
        with pytest.raises(ERRORS, match="float32"):
            database.answers(probe(NUMBER, 123456790))


def test_whole_numbers_as_categories(database):
    model = probe(text("1", "10", "more"), "1", "10")
    assert_agrees(database, model, "INTEGER", [1, 10, 100, None])
    if database.name != "sqlite":
        database.load({"x": "NUMERIC(9, 3)"}, [[10]])
        with pytest.raises(ERRORS, match="must be text or whole numbers"):
            database.answers(model)


def test_a_date_may_be_infinite(database):
    if database.name != "sqlite":
        database.load({"x": "DATE"}, [["infinity"], ["-infinity"]])
        model = model_of({"x": DATE}, ("x", ">", "2024-03-10"))
        assert database.answers(model) == ["yes", "no"]


def test_a_grown_model(database):
    bits = np.random.default_rng(0).random((600, 4)) < 0.5
    frame = pd.DataFrame(bits, columns=list("abcd"))
    model = fgagents.grow(frame, bits[:, 0] & bits[:, 1]).model
    for sql_type, rows in (("BOOLEAN", bits[:40]), ("INTEGER", bits[:40].astype(int))):
        database.load(dict.fromkeys("abcd", sql_type), rows)
        assert database.answers(model) == model.predict(frame[:40])
    assert len(set(database.answers(model))) == 2


@pytest.mark.parametrize("name", ["plan", "t", "rowid", "user", "xmax", "ctid", "current_date"])
def test_an_absent_column_is_an_error(database, name):
    database.load({"other": "TEXT"}, [["a"]])
    for kind, value in ((text("a"), "a"), (NUMBER, 1), (DATE, "2024-03-10")):
        with pytest.raises((*ERRORS, fgagents.FgagentsError)):
            database.answers(model_of({name: kind}, (name, "==", value)))


@pytest.mark.parametrize("names", [["é" * 32], ["a" * 63, "a" * 64], ["a" * 62, "a" * 62 + "é"]])
def test_a_name_that_postgres_cuts_is_refused(names):
    model = model_of(dict.fromkeys(names, NUMBER), (names[0], ">", 1))
    with pytest.raises(fgagents.FgagentsError, match=r"63 bytes|apart"):
        fgagents.export(model, "sql", dialect="postgres")


@pytest.mark.parametrize("dialect", ["mysql", "bigquery", "snowflake", "spark", "trino", "tsql"])
def test_other_dialects_parse(dialect):
    columns = {"n": NUMBER, "day": DATE, "city": text("Zürich")}
    conditions = ("n", ">", 0.3), ("day", ">", "2024-03-10"), ("city", "==", "Zürich")
    sql = fgagents.export(model_of(columns, *conditions, labels="abcd"), "sql", dialect=dialect)
    found = sqlglot.parse_one(sql, dialect).find_all(sqlglot.exp.Column)
    assert {column.name for column in found} == set(columns)


def test_codes_for_no_reading(database):
    model = probe(replace(NUMBER, missing=("-200", "99.9")), 5)
    assert_agrees(database, model, "REAL", [-200, -199, 99.9, 100, None])
    model = probe(replace(DATE, missing=("1900-01-01",)), "2024-03-10")
    assert_agrees(database, model, "DATE", [dt.date(1900, 1, day) for day in (1, 2)])
    model = probe(replace(text("a", "b"), missing=("Refused", "99")), "a")
    assert_agrees(database, model, "TEXT", ["a", "b", "REFUSED", "99.0", "9"])


def test_sets_choices_and_checklists(database):
    conditions = [("x", "includes", "a b"), ("x", "excludes", "c"), ("n", "in", (1, 3, None))]
    rule = Rule(tuple(Condition(*each) for each in conditions), "yes", 1, 1.0, (1, 1), spare=1)
    model = Model("t", ("no", "yes"), (rule,), "no", (1, 1), (1, 1), {"x": text(), "n": NUMBER})
    rows = list(itertools.product(["A  b; c", "c|d", "d, a b", "ab", None], [1, 2, None]))
    database.load({"x": "TEXT", "n": "INTEGER"}, rows)
    wanted = model.predict(dict(zip("xn", zip(*rows, strict=True), strict=True)))
    assert database.answers(model) == wanted
    assert set(wanted) == {"no", "yes"}


def test_the_users_text_stays_text(database):
    names = [*HOSTILE, "a`b", "\\'; --", "$1", "numbers", "typed", "cell", "type", "t", "text"]
    for kind, cells in ((text(*names, verbatim=True), names), (NUMBER, range(2, len(names) + 2))):
        conditions = [(name, "==", cell) for name, cell in zip(names, cells, strict=True)]
        model = model_of(dict.fromkeys(names, kind), *conditions, labels=["-", *names])
        rows = [[cell if name == own else None for name in names] for own, _, cell in conditions]
        database.load(dict.fromkeys(names, "TEXT" if cells is names else "INTEGER"), rows)
        assert database.answers(model) == names
        if database.name == "postgres":
            database.execute("SET standard_conforming_strings = off")
            found = database.answers(model)
            database.execute("RESET standard_conforming_strings")
            assert found == names


def test_a_learnt_model_needs_its_columns(database, customers):
    model = fgagents.identify(customers, "churn").model
    header, *rows = customer_rows()
    kinds = {"number": "REAL", "date": "DATE"}
    types = {n: kinds.get(model.columns.get(n, text()).kind, "TEXT") for n in header}
    database.load(types, [[cell if cell != "" else None for cell in row] for row in rows[:150]])
    assert database.answers(model) == model.predict(customers)[:150]
    database.load({"other": "TEXT"}, [["a"]])
    with pytest.raises((sqlite3.Error, duckdb.Error, psycopg.Error), match="olumn"):
        database.answers(model)
    assert database.answers(model_of({})) == ["no"]


def test_the_dialect_option(cli, tmp_path):
    model = model_of({"a": NUMBER, "A": NUMBER}, ("a", ">", 1), ("A", ">", 1), labels="xyz")
    model.save(tmp_path / "model.json")
    command = "export", tmp_path, "--to", "sql", "--dialect"
    assert cli(*command, "postgres").out == fgagents.export(model, "sql", dialect="postgres")
    assert_refused(cli(*command, "postgresql"), "no dialect", "postgres")
    assert_refused(cli(*command[:-1]), "needs a dialect")
    assert_refused(cli(*command, "duckdb"), "'a' and 'A'")
    assert_refused(cli("export", tmp_path, "--to", "python", "--dialect", "sqlite"), "--to sql")
    with pytest.raises(fgagents.FgagentsError, match="takes a Model"):
        fgagents.export("model.json", "sql")
    swapped = probe(replace(DATE, date_format="%Y-%d-%m"), "2024-03-10")
    with pytest.raises(fgagents.FgagentsError, match="misread the dates of 'x'"):
        fgagents.export(swapped, "sql", dialect="sqlite")
    with pytest.raises(fgagents.FgagentsError, match="java"):
        fgagents.export(model, "java")
