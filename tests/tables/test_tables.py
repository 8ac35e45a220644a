"""A table as people save it gives the same rule as a clean one, or a message that settles it."""

import datetime
import gzip
import zipfile

import openpyxl
import pytest
from helpers import DATA, assert_refused, csv_text, customer_rows, read_csv, run_command, write_csv

import fgagents
from fgagents.tables.table import cells_of, typed_column

ROWS = customer_rows(200)
TEXT = csv_text(ROWS)


def respelt(**columns):
    """The rows, with a function applied to each cell of the named columns."""
    changes = [columns.get(name, str) for name in ROWS[0]]
    return [ROWS[0], *([f(cell) for f, cell in zip(changes, row, strict=True)] for row in ROWS[1:])]


def dated(form):
    return lambda cell: datetime.date.fromisoformat(cell).strftime(form)


def european(cell):
    return f"{float(cell):,.2f}".translate(str.maketrans(",.", ".,"))


def rules(cli, path, *flags):
    outcome = cli("identify", path, "--target", "CHURN", "--positive", "YES", "--json", *flags)
    assert outcome.status == 0, outcome.err
    return [rule["text"] for rule in outcome.json()["rules"]]


@pytest.fixture(scope="module")
def clean(tmp_path_factory):
    path = write_csv(tmp_path_factory.mktemp("clean") / "clean.csv", ROWS)
    found = fgagents.identify(path, "churn")
    found.model.save(path.with_name("model.json"))
    assert (len(found.model.rules), found.score.accuracy) == (3, 1)
    return [str(rule) for rule in found.model.rules], path.with_name("model.json")


SAME = {
    "byte-order mark": TEXT.encode("utf-8-sig"),
    "UTF-16": csv_text(ROWS, delimiter="\t").encode("utf-16"),
    "UTF-16 with no mark": TEXT.encode("utf-16-le"),
    "Windows code page": TEXT.encode("cp1252"),
    "semicolons": csv_text(ROWS, delimiter=";"),
    "sep= line": "sep=|\n" + csv_text(ROWS, delimiter="|"),
    "CR LF": TEXT.replace("\n", "\r\n"),
    "CR": TEXT.replace("\n", "\r"),
    "gzip": gzip.compress(TEXT.encode()),
    "quoted line breaks": csv_text(respelt(customer_id=lambda cell: f'line\n"{cell}", two')),
    "title": "Customers, by quarter\nExported in March\n\n" + TEXT,
    "padded title": csv_text([["Customers", *[""] * 7], [""] * 8, *ROWS]),
    "empty rows": csv_text([*ROWS[:9], [], [""] * 8, *ROWS[9:], [""] * 8]),
    "empty columns": csv_text(["", *row[:3], "", *row[3:]] for row in ROWS),
    "trailing separator": TEXT.replace("\n", ",\n"),
    "spaces": TEXT.replace(",", " , "),
    "decimal commas": csv_text(respelt(amount=european, rate=european), delimiter=";"),
    "thousands and currency": csv_text(respelt(amount=lambda cell: f"${float(cell):,.2f}")),
    "day first": csv_text(respelt(joined=dated("%d/%m/%Y"))),
    "month first": csv_text(respelt(joined=dated("%m/%d/%Y"))),
    "month names": csv_text(respelt(joined=dated("%d %b %Y"))),
    "letter case": TEXT.replace(",yes", ",YES ", 9).replace(",no", ",No", 9),
    "constant and missing": csv_text([[*ROWS[0], "a", "b"], *([*r, "1", "n/a"] for r in ROWS[1:])]),
}


@pytest.mark.parametrize("kind", SAME)
def test_the_same_rule_and_the_same_predictions(cli, clean, tmp_path, kind):
    data = SAME[kind]
    (path := tmp_path / "table.csv").write_bytes(data if isinstance(data, bytes) else data.encode())
    assert rules(cli, path) == clean[0]
    predicted = [row["prediction"] for row in read_csv(cli("predict", clean[1], path).out)]
    assert predicted == [row[-1] for row in ROWS[1:]]


def test_standard_input(clean):
    done = run_command("identify", "-", "--target", "churn", input=TEXT)
    assert all(rule in done.stdout for rule in clean[0])


def test_a_workbook_and_its_sheets(cli, clean, tmp_path):
    book, path = openpyxl.Workbook(), tmp_path / "book.xlsx"
    typed = respelt(customer_id=int, amount=float, rate=float, joined=datetime.date.fromisoformat)
    for row in (["Customers"], [], *typed):
        book.active.append(row)
    book.save(path)
    assert rules(cli, path) == clean[0]
    book.create_sheet("Notes").append(["read me"])
    book.save(path)
    assert_refused(cli("identify", path, "--target", "churn"), "'Sheet', 'Notes'", "--sheet")
    assert rules(cli, path, "--sheet", "sheet") == clean[0]


def column(tmp_path, cells, separator=",", **options):
    rows = [["x", "y"], *([cell, "a"] for cell in cells)]
    (tmp_path / "t.csv").write_text(csv_text(rows, delimiter=separator), "utf-8")
    table = fgagents.read_table(tmp_path / "t.csv", **options)
    read = typed_column(table, "x")
    values = [
        None if gone else value
        for gone, value in zip(read.missing, read.values.tolist(), strict=True)
    ]
    if read.type.kind == "text":
        values = [None if at is None else read.categories[at] for at in values]
    return values, " ".join(table.notes)


@pytest.mark.parametrize(
    ("cells", "values"),
    [
        (["12%", "7.5 %"], [12, 7.5]),
        (["1 234,5 €", "-3 €"], [1234.5, -3]),
        (["(1,200.50)", "1e3"], [-1200.5, 1000]),
        (["1", "NA", "", "?", "null", "#N/A", "None"], [1, *[None] * 6]),
        (["007", "7", "12"], ["007", "7", "12"]),
        (["none", "some", "n/a"], ["none", "some", None]),
        (["+", "-", ""], ["+", "-", None]),
        (["2", "3", "4", "5more"] * 3, ["2", "3", "4", "5more"] * 3),
    ],
)
def test_what_cells_mean(tmp_path, cells, values):
    assert column(tmp_path, cells)[0] == values


def test_a_stray_word_among_numbers_is_reported(tmp_path):
    values, notes = column(tmp_path, [*map(str, range(30)), "thirty"])
    assert values == [*range(30), None]
    assert "line 32 has 'thirty'" in notes


@pytest.mark.parametrize(
    ("cells", "separator", "flag", "option", "first"),
    [
        (["1,234", "2,500"], "\t", "--decimal", {"decimal": ","}, 1.234),
        (["02/01/1970", "03/04/1970"], ",", "--date-order", {"date_order": "dmy"}, 86400),
    ],
)
def test_what_is_ambiguous_names_its_flag(tmp_path, cells, separator, flag, option, first):
    with pytest.raises(fgagents.FgagentsError, match=f"column 'x': line 2 has .*{flag}"):
        column(tmp_path, cells, separator)
    assert column(tmp_path, cells, separator, **option)[0][0] == first


def test_a_guessed_code_page_is_said_and_can_be_given(tmp_path):
    (path := tmp_path / "t.csv").write_bytes(
        "город,y\nМосква,a\nСанкт-Петербург,b\n".encode("cp1251")
    )
    assert "--encoding" in fgagents.read_table(path).notes[0]
    assert fgagents.read_table(path, encoding="cp1251").names == ["город", "y"]


@pytest.mark.parametrize(
    ("page", "cells"),
    [
        ("cp1252", ["£5", "£7"]),
        ("cp1252", ["Málaga", "Logroño"]),
        ("cp1250", ["Łódź", "Wrocław"]),
        ("cp949", ["서울", "부산"]),
    ],
)
def test_a_code_page_is_guessed_from_cells_far_into_the_file(tmp_path, page, cells):
    rows = [["x", "y"], *[["plain", "a"]] * 30_000, *([cell, "b"] for cell in cells)]
    (path := tmp_path / "t.csv").write_bytes(csv_text(rows).encode(page))
    assert cells_of(fgagents.read_table(path), "x").texts == ["plain", *cells]


def test_damaged_utf8_is_refused_and_not_garbled(tmp_path):
    (path := tmp_path / "t.csv").write_bytes("x,y\nKöln,a\nZürich,b\n".encode() + b"\xff,c\n")
    with pytest.raises(fgagents.FgagentsError, match="line 4 is not valid utf-8"):
        fgagents.read_table(path)


@pytest.mark.parametrize("name", ["sheet.xls", "sheet.ods"])
def test_older_and_open_workbooks(name):
    table = fgagents.read_table(DATA / name)
    assert (table.names, table.notes[0]) == (["city", "dose", "day"], "read the sheet 'Doses'")
    assert typed_column(table, "city").categories == ["Köln", "Lyon"]
    assert typed_column(table, "dose").values.tolist() == [1.234, 2]
    assert typed_column(table, "day").values.tolist() == [86400, 2 * 86400]
    with pytest.raises(fgagents.FgagentsError, match="no sheet 'x', only 'Doses', 'Empty'"):
        fgagents.read_table(DATA / name, sheet="x")


def test_doubled_and_blank_names(tmp_path):
    table = fgagents.read_table(write_csv(tmp_path / "t.csv", [["a", "", "a"], [1, 2, 3]]))
    assert table.names == ["a", "column 2", "a (2)"]


@pytest.mark.parametrize("cells", [ROWS[1][:-1], [*ROWS[1], "extra"]])
def test_a_row_of_the_wrong_length_is_reported_by_line(cli, tmp_path, cells):
    path = write_csv(tmp_path / "t.csv", [*ROWS[:40], cells, *ROWS[40:]])
    assert_refused(cli("identify", path, "--target", "churn"), f"line 41 has {len(cells)} cells")


def test_blank_targets_are_left_out_and_counted(cli, tmp_path):
    blanks = [[*row[:-1], blank] for row, blank in zip(ROWS[1:], ["", " ", "n/a"], strict=False)]
    outcome = cli(
        "identify", write_csv(tmp_path / "t.csv", ROWS + blanks), "--target", "churn", "--json"
    )
    assert (outcome.json()["classes"], outcome.json()["rows"]) == (["no", "yes"], 200)
    assert "3 rows have a blank or missing target, first at line 202" in outcome.err


def test_identifiers_are_left_out_unless_kept_and_others_on_request(cli, tmp_path):
    by_class = sorted(ROWS[1:], key=lambda row: row[-1])
    path = write_csv(tmp_path / "t.csv", [ROWS[0], *([n, *r[1:]] for n, r in enumerate(by_class))])
    assert "identifiers: 'customer_id'" in cli("identify", path, "--target", "churn").err
    assert "customer_id" not in " ".join(rules(cli, path))
    assert "customer_id" in " ".join(rules(cli, path, "--keep", "customer_id"))
    left = " ".join(rules(cli, path, "--ignore", "City,zip", "--ignore", "rate"))
    assert ("joined" in left, "city" in left, "zip" in left) == (True, False, False)


def test_predict_reads_by_the_types_that_were_learnt(cli, clean, tmp_path):
    rows = [
        ["extra", "member", "ZIP", "joined", "rate", "amount", "city"],
        ["?", "no", "120", "2024-01-05", "0.99", "4000", "ZÜRICH"],
        ["?", "no", "120", "2024-01-05", "0.99", "4000", "Atlantis"],
        ["?", "", "007", "", "0.99", "", ""],
    ]
    outcome = cli("predict", clean[1], write_csv(tmp_path / "new.csv", rows))
    assert outcome.out == "prediction\nyes\nno\nyes\n"
    lacking = write_csv(tmp_path / "new.csv", [row[:-1] for row in rows])
    assert_refused(cli("predict", clean[1], lacking), "no column 'city', which a rule needs")


def model_of(tmp_path, name, answers):
    rows = [[name, "y"], *([cell, answer] for cell, answer in [*answers.items()] * 20)]
    found = fgagents.identify(write_csv(tmp_path / "learn.csv", rows), "y")
    found.model.save(tmp_path / "model.json")
    return tmp_path / "model.json"


@pytest.mark.parametrize(
    ("learnt", "cells", "predicted", "note"),
    [
        ({"TRUE": "yes", "FALSE": "no"}, ["1", "0"], "yes no", "'1' is read as 'TRUE'"),
        ({"1": "yes", "0": "no"}, ["False", "True"], "no yes", ""),
        ({"12": "yes", "web": "no", "shop": "no"}, ["12.0"], "yes", "is read as '12'"),
        ({"007": "yes", "120": "no", "130": "no"}, ["7", "007"], "no yes", "zeros lost"),
        ({"red": "yes", "blue": "no"}, ["rot", "blau"], "no no", "never saw 'rot', 'blau'"),
        ({"red": "yes", "blue": "no"}, ["red", None, "red"], "yes no yes", ""),
    ],
)
def test_a_later_table_in_other_spellings(cli, tmp_path, learnt, cells, predicted, note):
    (tmp_path / "new.csv").write_text("".join(f"{cell or ''}\n" for cell in ["x", *cells]))
    outcome = cli("predict", model_of(tmp_path, "x", learnt), tmp_path / "new.csv")
    assert outcome.out.split()[1:] == predicted.split()
    assert (note in outcome.err, bool(outcome.err)) == (True, bool(note))


def test_codes_that_became_numbers_in_memory(tmp_path):
    model = fgagents.read_model(model_of(tmp_path, "zip", {"007": "yes", "120": "no", "130": "no"}))
    with pytest.warns(fgagents.FgagentsWarning, match="'7' is read as '007'"):
        assert model.predict({"zip": [7, 120]}) == ["yes", "no"]


def test_numbers_with_a_unit(tmp_path):
    values, notes = column(tmp_path, [f"{number}.5 kg" for number in range(20)])
    assert (values, "in kg" in notes) == ([number + 0.5 for number in range(20)], True)


def test_a_short_year_may_come_first(tmp_path):
    cells = [f"70-01-{day:02}" for day in range(1, 20)]
    for given in (cells, [cell.replace("70", "24") for cell in cells]):
        with pytest.raises(fgagents.FgagentsError, match="--date-order ymd"):
            column(tmp_path, given)
    assert column(tmp_path, cells, date_order="ymd")[0] == [86400 * day for day in range(19)]
    assert "day first" in column(tmp_path, [f"{day}/01/24" for day in range(10, 29)])[1]


def test_merged_cells_fill_their_rows(tmp_path):
    book = openpyxl.Workbook()
    for row in (["region", "y"], ["north", 1], [None, 2], [None, 3]):
        book.active.append(row)
    book.active.merge_cells("A2:A3")
    book.save(tmp_path / "book.xlsx")
    assert typed_column(fgagents.read_table(tmp_path / "book.xlsx"), "region").values.tolist() == [
        0,
        0,
        -1,
    ]


@pytest.mark.parametrize("size", ["A1", "A1:H20", "A1:C201"])
def test_a_workbook_that_understates_its_size_is_read_whole(tmp_path, size):
    book, honest, wrong = openpyxl.Workbook(), tmp_path / "honest.xlsx", tmp_path / "wrong.xlsx"
    for row in ROWS:
        book.active.append(row)
    book.save(honest)
    with zipfile.ZipFile(honest) as source, zipfile.ZipFile(wrong, "w") as copy:
        assert b'<dimension ref="A1:H201"' in source.read("xl/worksheets/sheet1.xml")
        for name in source.namelist():
            copy.writestr(name, source.read(name).replace(b"A1:H201", size.encode()))
    table = fgagents.read_table(wrong)
    assert (len(table), list(table.names)) == (200, ROWS[0])
