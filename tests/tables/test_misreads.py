"""Files and frames that are easy to misread give the right values, a note, or the true cause."""

import datetime
import decimal
import json
import pickle
import zoneinfo

import numpy as np
import openpyxl
import pandas
import polars
import pyarrow
import pyarrow.parquet
import pytest
from helpers import DATA, assert_refused, read_csv, write_csv

import fgagents
from fgagents import FgagentsError, read_table
from fgagents.tables import ColumnType
from fgagents.tables.memory import as_table
from fgagents.tables.table import cells_of, typed_column
from fgagents.tables.types.dates import date_text

FAULTS = DATA / "faults"
IDS = [1_234_567_890_123_456_789 + at % 3 for at in range(12)]


def identified(cli, name, *flags):
    outcome = cli("identify", FAULTS / name, *flags, "--form", "auto", "--workers", 1)
    assert outcome.status == 0, outcome.err
    return outcome


def text_table(tmp_path, text, **options):
    (tmp_path / "t.csv").write_bytes(text.encode())
    return read_table(tmp_path / "t.csv", **options)


def texts(table, name):
    cells = cells_of(table, name)
    return [cells.texts[at] for at in cells.codes]


def dates(table, name):
    column = typed_column(table, name)
    assert column.type.kind == "date"
    return [None if np.isnan(value) else date_text(value) for value in column.values.tolist()]


# Codes for no reading


def test_a_code_is_refused_and_missing_removes_it(cli):
    for command in ("identify", "grow"):
        refused = cli(command, FAULTS / "sentinel.csv", "--target", "co > 3")
        assert refused.status == 2
        assert "column 'co': -200 lies far" in refused.err
        assert "--missing -200" in refused.err
    mended = identified(cli, "sentinel.csv", "--target", "co > 3", "--missing", "-200")
    assert "1. traffic > 59\n" in mended.out
    assert "129 rows have a blank or missing target" in mended.err


def frosts(code=-200):
    heat = np.tile([*range(40), code, code], 10)
    return pandas.DataFrame({"heat": heat, "ice": np.where(heat < 8, "yes", "no")})


LEARNERS = {
    "identify": lambda table, **given: fgagents.identify(table, "ice", workers=1, **given).model,
    "grow": lambda table, **given: fgagents.grow(table, "ice", shuffle=True, **given).model,
    "classifier": lambda table, **given: (
        (
            fgagents.FiringGraphClassifier(random_state=0, **given).fit(table[["heat"]], table.ice)
        ).model_
    ),
}


@pytest.mark.parametrize("learn", LEARNERS.values(), ids=LEARNERS)
def test_a_model_keeps_whether_a_number_is_a_code(learn, tmp_path):
    table = frosts()
    with pytest.raises(FgagentsError, match="'heat': -200 lies far"):
        learn(table)
    learn(table, missing="heat=not -200.0").save(tmp_path / "m.json")
    real = fgagents.read_model(tmp_path / "m.json")
    assert real.predict(table)[-4:] == ["no", "no", "yes", "yes"]
    with pytest.raises(FgagentsError, match="'heat': -999 lies far"):
        real.predict(frosts(-999))
    table.loc[table.heat == -200, "ice"] = "no"
    assert learn(table, missing=-200).predict({"heat": [-200, 0]}) == ["no", "yes"]


def test_a_few_rows_to_predict_may_lie_far_apart():
    model = LEARNERS["identify"](frosts(0))
    assert model.predict({"heat": [-1, -1, 30, 31]}) == ["yes", "yes", "no", "no"]
    with pytest.raises(FgagentsError, match="-9999 lies far"):
        model.predict({"heat": [-9999, 30, 31]})


def test_a_code_is_no_class_unless_it_is_asked_about():
    table = {"x": list("abc") * 30, "y": [0, 1, -9] * 30}
    with pytest.raises(FgagentsError, match="'y': -9 lies far"):
        fgagents.identify(table, "y", positive=1)
    assert fgagents.identify(table, "y", positive=-9).model.predict({"x": ["c"]}) == [-9]


def test_a_number_that_only_labels_rows_is_no_code():
    table = frosts(0).assign(ward=[1, 2, 3, 4, 5, 99] * 70, error_code=[0, 1, 99] * 140)
    assert fgagents.identify(table, "ice", group="ward").held_out.units == 6


@pytest.mark.parametrize(
    ("values", "codes"),
    [
        ([*range(2, 1400), -200, -200], "-200"),
        ([*range(-20, 30), -9999], "-9999"),
        ([*range(18, 90), -1, -1], "-1"),
        ([1, 2, 3, 4, 5, 98, 98, 99, 99], "98 or 99"),
        ([0.1, 0.5, 3.0, -999.25, 999.9, 999.9], "-999.25 or 999.9"),
        ([*range(900), 65535, 65535], "65535"),
        ([*range(-10, 40), -99, -99], "-99"),
        ([*range(40), -200], "-200"),
        ([*range(-1, 40), -1], None),
        ([*range(1, 81), 99, 99], None),
        ([*range(-150, 200, 7), -200, -200], None),
        ([-1, -1, 1, 1], None),
        ([-100, -100, 0, 0, 100], None),
        ([1, 2, 3, 1000, 1000], None),
        ([10, 20, 30, 999 + 1e-3], None),
    ],
)
def test_only_a_far_and_code_like_value_is_refused(values, codes):
    table = as_table({"x": values})
    if codes:
        with pytest.raises(FgagentsError, match=f"column 'x': {codes} lies far"):
            typed_column(table, "x")
    else:
        assert typed_column(table, "x").values.tolist() == values


def test_no_public_table_has_a_suspected_code(public_tables):
    for path in public_tables.rglob("*.csv"):
        table = read_table(path)
        for name in table.names:
            assert len(typed_column(table, name).values) == len(table)


def test_codes_match_by_value_or_spelling_in_all_columns_or_one(tmp_path):
    table = text_table(
        tmp_path,
        "a;b;c;d\n-99,90;Fault;01.01.1900;0\n1,5;ok;25.03.2024;0\n0;-99,9;-99,9;2\n",
        missing=["-99,9", "fault", "1900-01-01", "A=0"],
    )
    gaps = {name: typed_column(table, name).missing.tolist() for name in table.names}
    assert gaps == {name: [True, False, True] for name in "abc"} | {"d": [False] * 3}


@pytest.mark.parametrize("bad", ["", "x=", "nope=1", None, {"x": 1}])
def test_a_bad_code_is_refused(tmp_path, bad):
    with pytest.raises(FgagentsError, match="missing"):
        text_table(tmp_path, "x,y\n1,2\n3,4\n", missing=bad)


def test_a_saved_model_reads_codes_as_it_learnt_them(tmp_path, cli):
    loads = list(range(100))
    frame = {"load": loads, "idle": ["yes" if load < 30 else "no" for load in loads]}
    model = fgagents.identify(frame, "idle", keep="load", missing=-1e30, workers=1).model
    model.save(tmp_path / "m.json")
    assert json.loads((tmp_path / "m.json").read_text())["version"] == 3
    assert fgagents.read_model(tmp_path / "m.json") == model
    assert model.predict({"load": [5, -1e30, -7]}) == ["yes", "no", "yes"]
    new = write_csv(tmp_path / "new.csv", [["load"], [5], ["-1E30"], ["-7e3"]])
    outcome = cli("predict", tmp_path / "m.json", new, "--missing", "-7e3", "--include", "load")
    assert outcome.out.split() == ["load,prediction", "5,yes", "-1E30,no", "-7e3,no"]


# A date and a time in two columns


def test_date_and_time_are_joined_in_identify_and_predict(cli, tmp_path):
    flags = "--target", "alarm", "--time", "date", "--lags", "1:12"
    outcome = identified(cli, "date-and-time.csv", *flags)
    assert "the dates in 'date' and the times in 'time' are joined" in outcome.err
    assert "1. pressure > 7 (2 h earlier)\n" in outcome.out
    log = pandas.read_csv(FAULTS / "date-and-time.csv")
    model = fgagents.identify(log, "alarm", time="time", lags="1:3", workers=1).model
    model.save(tmp_path / "m.json")
    log[::-1].to_csv(tmp_path / "new.csv", index=False)
    rows = read_csv(cli("predict", tmp_path / "m.json", tmp_path / "new.csv").out)
    assert [row["prediction"] for row in rows[::-1]] == list(log.alarm)
    whole = log.assign(date=log.date + " " + log.time).drop(columns="time")
    assert model.predict(whole) == list(log.alarm)
    with pytest.raises(FgagentsError, match="no column 'time', which holds the time of day"):
        model.predict(log.drop(columns="time"))
    with pytest.raises(FgagentsError, match="'time' should hold times of day"):
        model.predict(log.assign(time="soon"))


def hourly_log(name, clock, hours=1):
    stamps = pandas.date_range("2025-01-13", periods=96, freq=f"{hours}h")
    high = np.random.default_rng(0).random(96) < 0.3
    return {"day": stamps.date, name: list(map(clock, stamps)), "x": high, "y": np.roll(high, 1)}


@pytest.mark.parametrize(
    ("name", "clock"),
    [
        ("Uhrzeit", lambda at: f"{at:%H.%M.%S}"),
        ("when", lambda at: f"{at:%I %p}"),
        ("hr", lambda at: at.hour),
        ("time", lambda at: f"{at.hour + 1}:00"),
        ("t", lambda at: at.time()),
    ],
)
def test_times_of_day_in_other_forms(name, clock):
    model = fgagents.identify(hourly_log(name, clock), "y", time="day", lags=1, workers=1).model
    assert (model.series.step, model.columns["day"].time_of_day) == (3600, name)


def test_a_daily_log_keeps_its_column_of_times():
    log = hourly_log("time", lambda at: f"7:{at.day + 10}", hours=24)
    model = fgagents.identify(log, "y", time="day", lags=1, workers=1).model
    assert (model.series.step, model.columns["day"].time_of_day) == (86400, "")


def test_a_blank_by_column_is_named():
    log = hourly_log("time", lambda at: at.time()) | {"unit": [None] * 96}
    with pytest.raises(FgagentsError, match="'unit' for --by has only blank cells"):
        fgagents.identify(log, "y", time="day", by="unit", lags=1)


# Layout


def test_a_second_header_is_left_out(cli):
    outcome = identified(cli, "two-headers.csv", "--target", "Cycle to work?")
    assert "left out: line 2, as a second row of the header" in outcome.err
    assert "Response" not in outcome.out


@pytest.mark.parametrize(
    ("second", "is_header"),
    [
        (",Response,Response,Bus", True),
        ("Your number,Do you own one?,Where do you live?,", True),
        ("id,owns,region,bus", True),
        ("7,maybe,north,", False),
        (",yes,island,Bus", False),
        ("7,,island,", False),
        (",,Response,", True),
    ],
)
def test_a_second_header_is_told_from_an_unusual_answer(tmp_path, second, is_header):
    rows = [
        f"{n},{'yes' if n % 2 else 'no'},{'north' if n % 3 else 'south'},{'' if n % 4 else 'Bus'}"
        for n in range(40)
    ]
    table = text_table(tmp_path, "\n".join(["id,owns,region,bus", second, *rows]))
    assert len(table) == (40 if is_header else 41)


def test_short_rows_are_filled(cli):
    outcome = identified(cli, "short-rows.csv", "--target", "failed")
    assert "70 rows are shorter than the header, first at line 12" in outcome.err
    assert "1. load > 60\n" in outcome.out


def trimmed(last=""):
    """A table whose writer leaves out the empty cells at a row's end."""
    rows = (
        f"{n},{n % 7}.5,{'yes' if n % 2 else 'no'}{'' if n % 9 else ',oil'}" for n in range(300)
    )
    return "load,temp,failed,comment\n" + "\n".join(rows) + "\n" + last


def test_short_rows_keep_their_cells_in_place(tmp_path):
    table = text_table(tmp_path, trimmed("Source: the plant\n"))
    assert texts(table, "comment") == ["" if n % 9 else "oil" for n in range(300)]
    assert texts(table, "failed") == ["no", "yes"] * 150
    assert "cut off?" in text_table(tmp_path, trimmed("5,1.5,no")).notes[0]


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        (trimmed("5,1."), "line 302 has 2 cells.*cut off"),
        (trimmed("5,1.5,ye"), "line 302 has 3 cells.*'ye' under 'failed'"),
        (trimmed("5,no,oil\n6,1.5,no\n"), "line 302 has 3 cells.*shifted, with 'no' under 'temp'"),
        (trimmed("5,1.5,oil\n6,1.5,no\n"), "line 302 has 3 cells.*'oil' under 'failed'"),
        (trimmed("5,1.5\n6,1.5,no\n"), "line 302 has 2 cells.*lacks 'failed'"),
        (trimmed("5,1,5,no,oil\n6,1.5,no\n"), "line 302 has 5 cells.*needs quotes"),
        ("a,b,c\n" + "1,2,3\n" * 9 + "1,3\n4,5,6\n", "line 11 has 2 cells.*lacks 'c'"),
        ("a,b,c\n" + "1,2\n" * 9, "line 2 has 2 cells"),
        ("a,b,c\n" + "1,2,3\n4,5,\n" * 9 + "1,3\n4,5,6\n", "line 20 has 2.*which cell it lacks"),
        ("a,b,c\n" + "1,2,x\n4,5,\n" * 9 + "5,\n4,5,x\n", "line 20 has 2.*which cell it lacks"),
    ],
    ids=range(10),
)
def test_a_cut_or_shifted_row_is_still_refused(tmp_path, text, cause):
    with pytest.raises(FgagentsError, match=cause):
        text_table(tmp_path, text)


# Messages


def test_json_is_named(cli, tmp_path):
    outcome = cli("identify", FAULTS / "records.json", "--target", "failed", "--form", "auto")
    assert_refused(outcome, "it is JSON", "read_json(FILE).to_csv")
    with pytest.raises(FgagentsError, match=r"JSON.*lines=True"):
        text_table(tmp_path, '\ufeff{"a": 1}\r\n{"a": 2}\r\n')
    for text in ('{"a": [1, 2], "b": [3, 4]}', '[["a", "b"],\n[1, 2]]', "[]"):
        with pytest.raises(FgagentsError, match="it is JSON"):
            text_table(tmp_path, text)
    assert text_table(tmp_path, "[id],{name}\n1,x\n").names == ["[id]", "{name}"]


def test_a_null_byte_in_a_cell_is_placed(tmp_path):
    with pytest.raises(FgagentsError, match=r"line 3 has a null byte \(NUL\) after '2,pu'"):
        text_table(tmp_path, "a,b\n1,fan\n2,pu\0mp\n")


@pytest.mark.parametrize("comment", ["// mine\n", "# mine\n", "/* mine */ "])
def test_a_comment_in_a_graph_file_is_named(cli, tmp_path, worked_example, comment):
    graph = worked_example.read_text()
    for text in (comment + graph, graph.replace("{", "{" + comment, 1)):
        (tmp_path / "g.json").write_text(text)
        assert_refused(cli("drain", tmp_path / "g.json"), "JSON allows no comments")


# Frames


@pytest.mark.parametrize("library", ["polars", "pyarrow", "python"])
def test_the_doubled_hour_of_autumn_stays_two(library):
    start = datetime.datetime(2024, 10, 26, 23, tzinfo=datetime.UTC)
    zone = zoneinfo.ZoneInfo("Europe/Berlin")
    hours = [start + datetime.timedelta(hours=at) for at in range(4)]
    arrow = pyarrow.table({"at": pyarrow.array(hours, pyarrow.timestamp("us", zone.key))})
    frames = {"pyarrow": arrow, "python": {"at": [hour.astimezone(zone) for hour in hours]}}
    column = typed_column(as_table(frames.get(library) or polars.from_arrow(arrow)), "at")
    assert column.values.tolist() == [hour.timestamp() for hour in hours]
    assert column.offsets.tolist() == [7200, 7200, 3600, 3600]


@pytest.mark.parametrize(
    "frame",
    [
        {"id": IDS},
        {"id": list(map(decimal.Decimal, IDS))},
        pandas.DataFrame({"id": IDS}),
        pandas.DataFrame({"id": pandas.array([*IDS, None], "Int64")}),
        polars.DataFrame({"id": [*IDS, None]}),
        polars.DataFrame({"id": polars.Series(IDS, dtype=polars.Int128)}),
        pyarrow.table({"id": pyarrow.array([*IDS, None], pyarrow.uint64())}),
    ],
)
def test_long_ids_stay_apart(frame):
    table = pickle.loads(pickle.dumps(as_table(frame, as_file=True)))
    assert list(typed_column(table, "id").categories) == list(map(str, IDS[:3]))
    assert typed_column(table, "id", ColumnType("number")).values[0] == float(IDS[0])


def test_long_integers_that_floats_keep_apart_stay_numbers():
    table = as_table(
        polars.DataFrame({"ns": IDS[:1], "n": polars.Series([7], dtype=polars.Int128)})
    )
    assert [typed_column(table, name).values[0] for name in table.names] == [float(IDS[0]), 7]
    assert typed_column(table, "ns", ColumnType("text")).categories == [str(IDS[0])]


def test_a_weekly_period_index_is_a_time(tmp_path):
    weeks = pandas.period_range("2024-01-01", periods=96, freq="W", name="week")
    frame = pandas.DataFrame(hourly_log("t", str), weeks)[["x", "y"]]
    model = fgagents.identify(frame, "y", time="week", lags=1, workers=1).model
    assert model.series.step == 7 * 86400
    frame.to_csv(tmp_path / "t.csv")
    assert model.predict(tmp_path / "t.csv")[1:] == model.predict(frame)[1:] == list(frame.y[1:])
    as_text = typed_column(as_table({"week": weeks}), "week", ColumnType("text"))
    assert as_text.categories[0] == "2024-01-01/2024-01-07"


def test_a_dask_frame_is_refused_by_name():
    frame = pytest.importorskip("dask.dataframe").from_dict({"x": [1, 2], "y": [0, 1]}, 1)
    for options in ({}, {"lags": 1, "time": "x"}):
        with pytest.raises(FgagentsError, match=r"Dask: call its compute\(\)"):
            fgagents.identify(frame, "y", **options)


# Parquet, ARFF and workbooks


def test_parquet_keeps_late_dates_and_long_decimals(tmp_path):
    until = [datetime.datetime(9999, 12, 31), datetime.datetime(1500, 1, 1)]
    ids = pyarrow.array(map(decimal.Decimal, IDS[:2]), pyarrow.decimal128(38))
    pyarrow.parquet.write_table(
        pyarrow.table({"until": until, "id": ids}),
        tmp_path / "t",
        use_deprecated_int96_timestamps=True,
        store_schema=False,
    )
    table = read_table(tmp_path / "t")
    assert dates(table, "until") == ["9999-12-31", "1500-01-01"]
    assert texts(table, "id") == list(map(str, IDS[:2]))


def test_parquet_keeps_the_periods_order_and_index_of_pandas(tmp_path):
    columns = {
        "month": pandas.PeriodIndex(["2024-01", None, "2024-03"], freq="M"),
        "grade": pandas.Categorical(["tin", "gold", None], ["tin", "silver", "gold"], ordered=True),
    }
    pandas.DataFrame(columns, pandas.RangeIndex(10, 16, 2, name="cycle")).to_parquet(tmp_path / "t")
    table = read_table(tmp_path / "t")
    assert dates(table, "month") == ["2024-01-01", None, "2024-03-01"]
    assert typed_column(table, "grade").order == ("tin", "silver", "gold")
    assert texts(table, "cycle") == ["10", "12", "14"]


@pytest.mark.parametrize(
    ("pattern", "cell", "moment"),
    [
        ("yyMMdd", "240305", "2024-03-05"),
        ("MM/dd/yy", "03/05/55", "1955-03-05"),
        ("d.M.yyyy h:mm a", "5.3.2024 1:07 PM", "2024-03-05 13:07:00"),
        ("dd/MM/yyyy HH:mmZ", "05/03/2024 13:07+0100", "2024-03-05 12:07:00"),
        ("yyyy-D", "2024-12", "2024-01-12"),
        ("EEE yyyyDDD 'at' H'h'", "Tue 2024065 at 9h", "2024-03-05 09:00:00"),
    ],
)
def test_arff_dates_follow_their_pattern(tmp_path, pattern, cell, moment):
    text = f'@relation r\n@attribute at date "{pattern}"\n@attribute zip string\n@data\n'
    table = text_table(tmp_path, f'{text}"{cell}",10115\n?,80331\n')
    assert dates(table, "at") == [moment, None]
    assert typed_column(table, "zip").categories == ["10115", "80331"]


def test_workbooks_keep_durations_and_asian_dates(tmp_path):
    book = openpyxl.Workbook()
    book.active.append(["ran", "lap", "made", "sold"])
    for hours in (2, 30):
        book.active.append([datetime.timedelta(hours=hours), hours / 86400, 45356, 45357])
        _, lap, made, sold = book.active[book.active.max_row]
        lap.number_format, made.number_format, sold.number_format = "mm:ss", "0", "0"
        made._style.numFmtId, sold._style.numFmtId = 31, 58
    book.save(tmp_path / "t.xlsx")
    table = read_table(tmp_path / "t.xlsx")
    assert typed_column(table, "ran").values.tolist() == [7200, 108_000]
    assert typed_column(table, "lap").values.tolist() == [2, 30]
    assert "durations are read as seconds" in table.notes[1]
    assert (dates(table, "made")[0], dates(table, "sold")[0]) == ("2024-03-05", "2024-03-06")


def test_an_extreme_that_was_real_in_learning_is_real_in_a_few_new_rows():
    gains = [*range(0, 90_000, 300), 99_999]
    model = fgagents.identify({"gain": gains, "rich": [x > 45_000 for x in gains]}, "rich").model
    assert model.predict({"gain": [0, 300, 600, 99_999]}) == [False, False, False, True]
