"""Files as they are really written give the clean table's rules, or a message that settles them."""

import datetime
import gzip
import io
import json
import sys
import zipfile
from types import SimpleNamespace

import openpyxl
import pyarrow
import pyarrow.parquet
import pytest
from helpers import DATA, assert_refused, csv_text, read_csv, write_csv

import fgagents
from fgagents import limits
from fgagents.tables.table import cells_of, typed_column
from fgagents.tables.types import date_column
from fgagents.tables.types.dates import date_text, parse_date

AWKWARD = DATA / "awkward"
RULES = {"income > 15800", "age <= 8", "region == east AND born <= 1982-08-17"}
LEFT = [row["left"] for row in read_csv((AWKWARD / "clean.csv").read_text())]


def identified(cli, path, *flags, target="left"):
    outcome = cli("identify", path, "--target", target, "--positive", "yes", "--json", *flags)
    assert outcome.status == 0, outcome.err
    return {rule["text"] for rule in outcome.json()["rules"]}, outcome


def predicted(cli, model, path, *flags):
    outcome = cli("predict", model, path, *flags)
    assert outcome.status == 0, outcome.err
    return [row["prediction"] for row in read_csv(outcome.out)]


def learnt(folder, name, **options):
    table = fgagents.read_table(AWKWARD / name, **options)
    fgagents.identify(table, "left").model.save(folder / "model.json")
    return folder / "model.json"


@pytest.fixture(scope="module")
def clean_model(tmp_path_factory):
    return learnt(tmp_path_factory.mktemp("clean"), "clean.csv")


@pytest.mark.parametrize(
    ("name", "note"),
    [
        ("two-digit-years.csv", "years of two digits are read as 19"),
        ("month-and-year.csv", "'born': dates"),
        ("mail-timestamps.csv", "'born': dates"),
        ("month-dot-year.csv", "is read as a month"),
        ("dot-thousands.csv", "is read as 19100; --decimal"),
        ("money-in-k.csv", "'€19.1K' is read as 19100"),
        ("padded-ages.csv", "'03' is read as a number"),
        ("censored.csv", "'<5' is a bound"),
        ("units-row.csv", "line 2, as a row of units"),
        ("footnotes.csv", "2 lines under the table, from line 203"),
        ("r-write-table.txt", "R's row names"),
        ("aligned-columns.txt", "the separator is the space"),
        ("archive.zip", "'export/table.csv'"),
        ("columnar.parquet", ""),
        ("weka.arff", ""),
        ("hidden-rows.xlsx", "hidden rows are read"),
    ],
)
def test_each_file_gives_the_clean_rules(cli, clean_model, name, note):
    rules, outcome = identified(cli, AWKWARD / name)
    assert (rules, outcome.json()["rows"], outcome.json()["accuracy"]) == (RULES, 200, 1)
    assert note in outcome.err
    assert predicted(cli, clean_model, AWKWARD / name) == LEFT


@pytest.mark.parametrize(
    ("name", "words"),
    [("formulas-never-calculated.xlsx", "never calculated"), ("no-header.csv", "--no-header")],
)
def test_a_file_that_cannot_be_read_as_it_is(cli, name, words):
    assert_refused(cli("identify", AWKWARD / name, "--target", "left"), words)


def test_no_header(cli):
    rules, outcome = identified(cli, AWKWARD / "no-header.csv", "--no-header", target="column 5")
    assert outcome.json()["rows"] == 200
    assert rules == {
        "column 2 > 15800",
        "column 1 <= 8",
        "column 4 == east AND column 3 <= 1982-08-17",
    }


def table_of(tmp_path, data, **options):
    (path := tmp_path / "table").write_bytes(data if isinstance(data, bytes) else data.encode())
    return fgagents.read_table(path, **options)


def values_of(table, name):
    """Numbers as floats, dates in ISO 8601, and categories as they are spelt."""
    column = typed_column(table, name)
    spell = {"number": float, "date": date_text, "text": column.categories.__getitem__}
    pairs = zip(column.missing, column.values.tolist(), strict=True)
    return [None if gone else spell[column.type.kind](value) for gone, value in pairs]


def column_of(tmp_path, cells, name="x", **options):
    rows = [[name, "y"], *([cell, "a"] for cell in cells)]
    table = table_of(tmp_path, csv_text(rows), **options)
    return values_of(table, name), " ".join(table.notes)


MOMENTS = """
    Thu, 1 Jul 2021 15:30:00 +0200 (CEST) | Thursday, 01-Jul-21 13:30:00 GMT | 1 Jul 2021 9:30 EDT
    Thu Jul 01 2021 15:30:00 GMT+0200 (Central European Summer Time) | Thu Jul  1 13:30:00 2021
    Thu Jul 01 13:30:00 +0000 2021 | Thu Jul 01 06:30:00 PDT 2021 | 01/Jul/2021:19:00:00 +0530
    01-JUL-21 01.30.00.000000 PM +00:00 | 2021-07-01-13.30.00.000000 | Jul  1 2021  1:30PM
    Jul  1 2021  1:30:00:000PM | 2021-07-01 10:00:00-03:30 | 2021-07-01 13:30:00 +0000 UTC
    2021-07-01T15:30+02:00[Europe/Paris] | 2021-07-01 13:30:00,000 | 20210701T133000Z
    01JUL2021:13:30:00 | July 1, 2021 at 1:30\u202fp.m. | 2021-07-01T13:30:00.0000000Z
"""
DAYS = """
    July 2021 | Jul-21 | Jul '21 | 2021 Jul | 2021-07 | 2021/07 | 2021M07 | 7/2021 | 07-2021
    2021Q3 | 2021-Q3 | Q3 2021 | Q3/2021 | Q3'21 | 3Q21 | T3 2021 | 3rd quarter 2021 | 2021-W26-4
    1. Juli 2021 | 1er juillet 2021 | 1 de julio de 2021 | juil. 2021 | 2021年7月1日 | 01JUL2021
"""


def listed(text):
    return [cell.strip() for line in text.strip().splitlines() for cell in line.split("|")]


def test_the_forms_of_a_date():
    for texts, meant in ((MOMENTS, "2021-07-01 13:30:00"), (DAYS, "2021-07-01")):
        read = {text: (date := parse_date(text)) and date_text(date.dmy) for text in listed(texts)}
        assert read == dict.fromkeys(read, meant)


def test_what_is_no_date():
    texts = "1.2.10 | May | Mar 24 | Q3 | 12:30 | A1 2021 | 2021-13 | 2021-07-01 25:00 | Mon | 1-5"
    assert [text for text in listed(texts) if parse_date(text)] == []


@pytest.fixture(autouse=True)
def today(monkeypatch):
    """Two-digit years are read by the day, and these tests must pass on any."""
    day = SimpleNamespace(today=lambda: datetime.date(2026, 12, 31))
    monkeypatch.setattr(date_column, "datetime", SimpleNamespace(date=day))


@pytest.mark.parametrize(
    "form", ["%d/%m/%y", "%m/%d/%y", "%d %b %y", "%b-%y", "%b %y", "%m/%y", "%d.%m.%y %H:%M"]
)
@pytest.mark.parametrize("years", [range(1935, 2008, 3), range(1945, 1967), range(2015, 2033)])
def test_two_digit_years_stay_together(tmp_path, form, years):
    days = [datetime.date(year, 3, 13 + at % 15) for at, year in enumerate(years)]
    order = {"%d/%m": "dmy", "%m/%d": "mdy", "%d.%m": "dmy"}.get(form[:5])
    values, notes = column_of(tmp_path, [day.strftime(form) for day in days], date_order=order)
    assert [int(value[:4]) for value in values] == list(years)
    assert f"{years[0]} to {years[-1]}" in notes


def test_a_model_keeps_its_century_whatever_the_day(cli, tmp_path, monkeypatch):
    model = learnt(tmp_path, "two-digit-years.csv")
    monkeypatch.delattr(date_column, "datetime")
    rows = [["age", "income", "region", "born"], [30, 1, "east", "01-Jul-55"]]
    assert predicted(cli, model, write_csv(tmp_path / "one.csv", rows)) == ["yes"]
    assert predicted(cli, DATA / "model-v2.json", AWKWARD / "two-digit-years.csv") == LEFT


@pytest.mark.parametrize(
    ("name", "row"),
    [
        ("censored.csv", ["<3", "100", "2000-01-01"]),
        ("dot-thousands.csv", ["30", "16.125", "2000-01-01"]),
        ("money-in-k.csv", ["30", "1.2m", "2000-01-01"]),
        ("month-dot-year.csv", ["30", "100", "10.1970"]),
    ],
)
def test_one_row_is_read_as_the_model_read_its_table(cli, tmp_path, name, row):
    model = learnt(tmp_path, name)
    rows = [["age", "income", "born", "region"], [*row, "east"]]
    assert predicted(cli, model, write_csv(tmp_path / "one.csv", rows)) == ["yes"]


@pytest.mark.parametrize("version", [1, 2])
def test_an_old_model_file_is_written_again_in_the_newest_version(tmp_path, version):
    model = fgagents.read_model(DATA / f"model-v{version}.json")
    model.save(tmp_path / "again.json")
    assert json.loads((tmp_path / "again.json").read_text("utf-8"))["version"] == 3
    assert fgagents.read_model(tmp_path / "again.json") == model


COUNT = [str(number) for number in range(20, 32)]


@pytest.mark.parametrize(
    ("cells", "values"),
    [
        (["1.2M", "950", "4.1k", "-2bn"], [1.2e6, 950, 4100, -2e9]),
        (["$1.5m", "($3K)", "$20"], [1.5e6, -3000, 20]),
        (["1,5 Mio. €", "300 €"], [1.5e6, 300]),
        (["< 0.5", ">=100", ">100", "≤2", "1", "2", "3"], [0.45, 100, 100.5, 2, 1, 2, 3]),
        (["<0,1", "1,5", "2", "3"], [0.05, 1.5, 2, 3]),
        (["90+", *COUNT], [90, *range(20, 32)]),
        (["1.200", "850", "12.345"], [1200, 850, 12345]),
        (["1.200.300", "4.500"], [1200300, 4500]),
        (["1.200", "8.500", "12.345"], [1.2, 8.5, 12.345]),
        (["1.125", "2", "3.375"], [1.125, 2, 3.375]),
        ([f"{cell}m" for cell in COUNT], list(range(20, 32))),
        ([f"{cell} K" for cell in COUNT], list(range(20, 32))),
        (["1.1965", "2.2001"], [1.1965, 2.2001]),
    ],
)
def test_numbers(tmp_path, cells, values):
    assert column_of(tmp_path, cells)[0] == values


@pytest.mark.parametrize(
    "cells",
    [
        ["<=50K", ">50K"],
        ["4K", "8K", "2K"],
        ["0", "1", "2", "3+"] * 3,
        ["<5", "5-10", ">10"],
        ["01067", "80331", *(f"100{cell}" for cell in COUNT)],
    ],
)
def test_what_only_looks_like_numbers(tmp_path, cells):
    assert column_of(tmp_path, cells)[0] == cells


@pytest.mark.parametrize(
    ("cells", "options", "values"),
    [
        (["007", "120"], {"number": "X"}, [7, 120]),
        (["1", "2", "many"] * 3, {"number": ["x"]}, [1, 2, None] * 3),
        (["2021-07-01", "soon"] * 3, {"date": "x"}, ["2021-07-01", None] * 3),
        (["20210701"], {"date": "x"}, ["2021-07-01"]),
        (["1625097600"], {"date": "x=%s"}, ["2021-07-01"]),
        (["0107.21"], {"date": {"x": "%d%m.%y"}}, ["2021-07-01"]),
    ],
)
def test_a_flag_settles_a_column(tmp_path, cells, options, values):
    assert column_of(tmp_path, cells, **options)[0] == values


@pytest.mark.parametrize(
    ("cells", "flag"),
    [
        (["007", "120"], "--number"),
        (["1", "2", "many"] * 3, "--number"),
        ([*(f"word {n}" for n in range(250)), *map(str, range(300))], "--number"),
        (["2021-07-01", "2021-07-02", "soon"] * 3, "--date"),
    ],
)
def test_what_is_mostly_quantities_is_not_text_without_a_note(tmp_path, cells, flag):
    values, notes = column_of(tmp_path, cells)
    assert (values, flag in notes) == (cells, True)


def test_a_date_format_is_kept_by_the_model(cli, tmp_path):
    rows = [["day", "y"], *([f"{n:02}012024", "yes" if n > 14 else "no"] for n in range(1, 29))]
    table = fgagents.read_table(write_csv(tmp_path / "t.csv", rows), date=["day=%d%m%Y"])
    fgagents.identify(table, "y").model.save(model := tmp_path / "model.json")
    new = write_csv(tmp_path / "new.csv", [["day"], ["01022024"], ["2023-12-31"]])
    assert predicted(cli, model, new) == ["yes", "no"]
    assert predicted(cli, model, new, "--date", "day=%m%d%Y") == ["no", "no"]
    assert_refused(cli("predict", model, new, "--number", "day"), "--number does not fit")


@pytest.mark.parametrize(
    ("flags", "words"),
    [
        (["--number", "regio"], "Did you mean 'region'"),
        (["--number", "region"], "should hold numbers, but line 2 has 'north'"),
        (["--date", "region=%Y%Q"], "should hold dates"),
        (["--date", "born=dd.mm.yyyy"], "as in %d.%m.%Y"),
        (["--date", "born", "--number", "born"], "not both"),
    ],
)
def test_a_flag_that_does_not_fit(cli, flags, words):
    assert_refused(cli("identify", AWKWARD / "clean.csv", "--target", "left", *flags), words)


CITIES = ["New York", "Lyon", "San Luis Obispo"]
ROWS = [[CITIES[n % 3], f"2024-01-{n + 10} 09:30:00", str(n * 37), "ab"[n % 2]] for n in range(12)]
NAMES = ["home town", "seen", "size", "y"]
CSV = csv_text([NAMES, *ROWS])


def lined(form, rows):
    return "".join(form.format(*row, n=n).rstrip() + "\n" for n, row in enumerate(rows, 1))


def zipped(**files):
    with zipfile.ZipFile(data := io.BytesIO(), "w", zipfile.ZIP_DEFLATED) as archive:
        for name, content in files.items():
            archive.writestr(name, content)
    return data.getvalue()


def book_of(rows, change=lambda sheet: None):
    book = openpyxl.Workbook()
    for row in rows:
        book.active.append(row)
    change(book.active)
    book.save(data := io.BytesIO())
    return data.getvalue()


ARFF = """% it's a comment\n\n@RELATION 'a b'\n@Attribute 'home town' {Lyon,'New York'}
@attribute seen DATE "yyyy-MM-dd HH:mm:ss"\n@attribute\tsize\tREAL % m2\n@attribute y{a, b}\n@DATA
"""
LAYOUTS = {
    "units": csv_text([NAMES, ["", "UTC", "[m2]", "-"], *ROWS]),
    "two rows of units": csv_text([NAMES, ["", "TS", "m2", ""], ["", "", "Avg", ""], *ROWS]),
    "short row of units": csv_text([NAMES, ["", "UTC", "m2"], *ROWS]),
    "one word": CSV + "Confidential\n",
    "summaries": CSV + "\nTotal,,2442,\nMean,,203.5,\n",
    "source": CSV + "Source: the register, 2024\n",
    "padded notes": CSV + ",,,\nNotes,,,\n* provisional,,,\n",
    "a note of the table's width": CSV + "\nSizes are rounded, checked, sorted, and final\n",
    "total": CSV + "Total,,2442,\n(12 rows)\n",
    "sheet with notes": book_of([NAMES, [None, "UTC", "m2"], *ROWS, [], ["Made by the office"]]),
    "write.table": '"home town" "seen" "size" "y"\n' + lined('"r{n}" "{}" "{}" {} "{}"', ROWS),
    "write.table, tabs": "\t".join(NAMES) + "\n" + lined("{n}\t{}\t{}\t{}\t{}", ROWS),
    "write.table, commas": ",".join(NAMES) + "\n" + lined('"{n}","{}","{}",{},"{}"', ROWS),
    "left-aligned": lined("{:17}{:21}{:6}{}", [NAMES, *ROWS]),
    "right-aligned": lined("{:>16} {:>19} {:>5} {:>2}", [NAMES, *ROWS]),
    "ruled": lined("{:17}{:21}{:6}{}", [NAMES, ["-" * 15, "-" * 19, "----", "-"], *ROWS])
    + "\n(12 rows affected)\n",
    "psql": lined(" {} | {} | {} | {}", [NAMES]) + "---+---+---+---\n"
    + lined(" {} | {} | {} | {}", ROWS) + "(12 rows)\n",
    "zip from a Mac": zipped(**{"d/t.csv": CSV, "__MACOSX/d/._t.csv": "\0", "README.txt": "Hi"}),
    "gzip in a zip": zipped(**{"t.csv.gz": gzip.compress(CSV.encode())}),
    "workbook in a zip": zipped(**{"t.xlsx": book_of([NAMES, *ROWS])}),
    "ARFF": ARFF + lined("'{}', \"{}\" ,{},{} % row {n}", ROWS),
    "sparse ARFF": ARFF + lined("{{0 '{}', 1 '{}', 2 {}, 3 {}}}", ROWS).replace(", 2 0, 3 a", ""),
}  # fmt: skip


@pytest.mark.parametrize("layout", LAYOUTS)
def test_layouts(tmp_path, layout):
    table = table_of(tmp_path, LAYOUTS[layout])
    assert table.names == NAMES
    expected = [(city, seen, float(size), y) for city, seen, size, y in ROWS]
    assert list(zip(*(values_of(table, name) for name in NAMES), strict=True)) == expected


@pytest.mark.parametrize(
    ("text", "names", "rows"),
    [
        (CSV + "Lyon,,,\n", NAMES, 13),
        (CSV + "Oslo,,,\n", NAMES, 13),
        (CSV + "Total,2024-01-01,5,a\n", NAMES, 13),
        (csv_text([NAMES, ["Lyon", "", "large", "a"], *ROWS]), NAMES, 13),
        ("full name\nAda King\nAlan Turing\nKurt Gödel\n", ["full name"], 3),
        ("start time\n2024-01-01 10:00\n2024-01-02 10:00\n", ["start time"], 2),
        ("land,2019,2020\nA,1,2\nB,3,4\nC,5,6\n", ["land", "2019", "2020"], 3),
        ("0,1,2\n5,3,1\n2,2,0\n7,1,1\n", ["0", "1", "2"], 3),
        ("x,y\nu,y\nv,n\nu,y\nv,n\n", ["x", "y"], 4),
    ],
)
def test_rows_and_names_that_must_stay(tmp_path, text, names, rows):
    table = table_of(tmp_path, text)
    assert (table.names, len(table)) == (names, rows)


@pytest.mark.parametrize(
    ("data", "words"),
    [
        (CSV + "Lyon,2024-01-30\n", "line 14 has 2 cells"),
        (CSV + "Ly", "line 14 has 1 cell"),
        (csv_text(ROWS), "--no-header"),
        ("u,a\nv,b\nu,b\nv,a\n", "--no-header"),
        ("5.1  3.5  1\n4.9  3.0  0\n4.7  3.2  1\n", "--no-header"),
        (zipped(**{"train.csv": CSV, "test.csv": CSV}), "'train.csv', 'test.csv'.*--sheet"),
        (zipped(), "holds no file"),
        (zipped(**{"t.csv": CSV})[:-30], "damaged"),
        (b"PAR1\0\0\0\0", "damaged, or not a Parquet file"),
        (ARFF + "Lyon,?,3\n", "line 9 has 3 values for 4"),
        (ARFF + "{7 a}\n", "line 9: a sparse row"),
        (book_of([["x", "y"], ["=1+1", "a"]]), "never calculated, so cell A2"),
    ],
    ids=lambda value: value[:20] if isinstance(value, str) else "",
)
def test_files_that_are_refused(tmp_path, data, words):
    with pytest.raises(fgagents.FgagentsError, match=words):
        table_of(tmp_path, data)


def test_a_file_of_an_archive_is_chosen(tmp_path):
    data = zipped(**{"d/train.csv": CSV, "d/test.csv": "x,y\n1,a\n"})
    assert [len(table_of(tmp_path, data, sheet=name)) for name in ("train.csv", 2)] == [12, 1]


def test_arff_keeps_its_types_and_quotes(tmp_path):
    text = "@relation r\n@attribute n {1,2}\n@attribute s string\n@data\n1,'it\\'s 5%, so'\n?,x\n"
    table = table_of(tmp_path, text)
    assert (values_of(table, "n"), values_of(table, "s")) == (["1", None], ["it's 5%, so", "x"])


def test_parquet_keeps_its_types(tmp_path):
    moment = datetime.datetime(2024, 1, 1, 12, tzinfo=datetime.UTC)
    columns = {
        "dose": pyarrow.array([1.1, None], pyarrow.float32()),
        "at": pyarrow.array([moment, None], pyarrow.timestamp("ns", "Asia/Tokyo")),
        "day": [moment.date(), None],
        "zip": pyarrow.array(["007", None]).dictionary_encode(),
        "count": [3, None],
        "ok": [True, None],
        "tags": [["a"], None],
        "none": [None, None],
    }
    pyarrow.parquet.write_table(pyarrow.table(columns), path := tmp_path / "t", row_group_size=1)
    table = fgagents.read_table(path)
    first = [1.1, "2024-01-01 12:00:00", "2024-01-01", "007", 3, "True", "['a']", None]
    assert [values_of(table, name) for name in columns] == [[value, None] for value in first]


def test_hidden_rows_are_noted(tmp_path):
    def hide(sheet):
        for row in (3, 5, 40):  # the last holds nothing
            sheet.row_dimensions[row].hidden = True

    table = table_of(tmp_path, book_of([NAMES, *ROWS], hide))
    assert len(table) == 12
    assert "hidden rows are read" in table.notes[1]


@pytest.mark.parametrize("index", [[*range(40)] * 3, [*range(0, 90, 3)] * 4, [0, 1, 2] * 40])
def test_an_index_that_restarts_is_left_out(cli, tmp_path, index):
    rows = [["", "x", "y"], *([n, at % 7, "yes" if n < 2 else "no"] for at, n in enumerate(index))]
    _, outcome = identified(cli, write_csv(tmp_path / "t.csv", rows), target="y")
    assert "identifiers: 'column 1'" in outcome.err


def test_escape_codes_are_shown_as_text(cli, tmp_path, monkeypatch):
    red = "\x1b[31m"
    rows = [[f"x{red}", f"y{red}"], *[[f"a{red}", f"yes{red}"], ["b\x9b2J", "no\x07"]] * 20]
    path, model = write_csv(tmp_path / "t.csv", rows), tmp_path / "model.json"
    fgagents.identify(path, f"y{red}").model.save(model)
    monkeypatch.setattr(sys.stdout, "isatty", lambda: True)
    for arguments in (
        ["identify", path, "--target", f"y{red}"],
        ["identify", path, "--target", f"y{red}", "--all-classes"],
        ["identify", path, "--target", "z"],
        ["predict", model, path, "--explain", "--include", f"x{red}"],
    ):
        outcome = cli(*arguments)
        shown = (outcome.out + outcome.err).replace("\n", "")
        assert (shown.isprintable(), "\\x1b[31m" in shown) == (True, True)


@pytest.mark.parametrize("end", ["", "\n", "\r\n"])
def test_the_limit_on_lines_is_exact(tmp_path, monkeypatch, end):
    monkeypatch.setattr(limits, "LINES", 3)
    assert len(table_of(tmp_path, "x,y\r\n1,a\r\n2,b" + end)) == 2
    with pytest.raises(fgagents.FgagentsError, match="lines: 4 is past"):
        table_of(tmp_path, "x,y\r\n1,a\r\n2,b\r\n3,c" + end)


def test_progress_is_told(tmp_path):
    told = []
    text = "x,y\n" + "1,a\n" * 999
    table = table_of(tmp_path, text, progress=lambda *counts: told.append(counts))
    assert (told[-1], told == sorted(told), cells_of(table, "y").texts) == (
        (1000, 1000),
        True,
        ["a"],
    )
