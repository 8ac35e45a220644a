"""Tables in memory: other libraries' frames, narrow floats, and text that is read as a file's."""

import datetime

import numpy as np
import pandas as pd
import polars as pl
import pyarrow as pa
import pytest
import scipy.sparse
from sklearn.exceptions import NotFittedError

import fgagents
from fgagents import FgagentsError, FiringGraphClassifier
from fgagents.tables.memory import as_table
from fgagents.tables.table import typed_column

LIBRARIES = pytest.mark.parametrize("make", [pl.DataFrame, pa.table, pa.RecordBatch.from_pydict])


def columns(count=300):
    rng = np.random.default_rng(0)

    def drawn(*values):
        return [values[at] for at in rng.integers(len(values), size=count)]

    data = {
        "colour": drawn("red", "blue", None),
        "size": drawn(1, 5, 9, None),
        "flag": drawn(True, False, None),
        "day": drawn(datetime.date(2024, 1, 1), datetime.date(2025, 1, 1), None),
        "wait": drawn(datetime.timedelta(1), datetime.timedelta(3), None),
    }
    labels = [
        "sick" if (colour is None and flag) or (size == 9 and day and day.year > 2024) else "well"
        for colour, size, flag, day, _ in zip(*data.values(), strict=True)
    ]
    return data, labels


@LIBRARIES
def test_other_frames_give_what_pandas_gives(make):
    data, labels = columns()
    whole = data | {"state": labels}
    found = fgagents.identify(make(whole), "state")
    assert found.model == fgagents.identify(pd.DataFrame(whole), "state").model
    assert found.model.predict(make(data)) == labels


@LIBRARIES
def test_the_classifier_finds_their_columns_by_name(make):
    data, labels = columns()
    classifier = FiringGraphClassifier(random_state=0).fit(make(data), make({"y": labels})["y"])
    backwards = make(dict(reversed(data.items())))
    assert classifier.feature_names_in_.tolist() == list(data)
    assert classifier.predict(backwards).tolist() == labels
    assert classifier.predict(pd.DataFrame(data)).tolist() == labels
    assert FiringGraphClassifier.from_model(classifier.model_).score(backwards, labels) == 1
    assert classifier.partial_fit(backwards, labels).score(make(data), labels) == 1
    with pytest.raises(FgagentsError, match="no column 'colour'"):
        classifier.predict(make({name: data[name] for name in list(data)[1:]}))


def test_mixed_objects_are_text_and_declared_orders_are_kept():
    columns = {
        "mixed": [datetime.date(2024, 1, 1), datetime.datetime(2024, 1, 1, 9)],
        "band": pd.cut(pd.Series([7, 1]), [0, 5, 10]),
        "size": pl.Series(["big", "small"], dtype=pl.Enum(["small", "big"])),
    }
    mixed, band, size = (typed_column(as_table(columns), name) for name in columns)
    assert mixed.categories == ["2024-01-01", "2024-01-01 09:00:00"]
    assert (band.order, size.order) == (("(0, 5]", "(5, 10]"), ("small", "big"))


def test_frames_that_cannot_be_read():
    with pytest.raises(FgagentsError, match="collect"):
        fgagents.identify(pl.LazyFrame({"y": [0, 1]}), "y")
    with pytest.raises(FgagentsError, match="two columns"):
        fgagents.identify(pa.table([[0, 1], [1, 0]], names=["y", "y"]), "y")


NARROW = {
    "array": lambda x: x[:, None],
    "rows": lambda x: list(x[:, None]),
    "sparse": lambda x: scipy.sparse.csr_matrix(x[:, None]),
    "half": lambda x: x.astype(np.float16)[:, None],
    "pandas": lambda x: pd.DataFrame({"x0": x}),
    "nullable": lambda x: pd.DataFrame({"x0": pd.array(x, "Float32")}),
    "pandas on arrow": lambda x: pd.DataFrame({"x0": pd.array(x, "float32[pyarrow]")}),
    "pandas sparse": lambda x: pd.DataFrame({"x0": pd.arrays.SparseArray(x)}),
    "polars": lambda x: pl.DataFrame({"x0": x}),
    "pyarrow": lambda x: pa.table({"x0": x}),
}


@pytest.mark.parametrize("form", NARROW)
@pytest.mark.parametrize("cut", [1.1, 1.3])  # as float32, one is a little more and one less
def test_float32_is_the_decimal_that_it_stands_for(form, cut):
    doses = np.tile(np.arange(5, 20) / 10, 8)
    narrow, labels = NARROW[form](doses.astype(np.float32)), doses > cut
    wide = FiringGraphClassifier(random_state=0).fit(doses[:, None], labels)
    assert str(wide.rules_[0]) == f"x0 > {cut}"
    assert FiringGraphClassifier.from_model(wide.model_).score(narrow, labels) == 1
    assert FiringGraphClassifier(random_state=0).fit(narrow, labels).rules_ == wide.rules_


def test_widening_loses_nothing_and_leaves_float64_alone():
    def read(values):
        return typed_column(as_table({"x": values}), "x").values

    rng = np.random.default_rng(0)
    digits, powers = rng.integers(-999_999, 999_999, 3000), rng.integers(-36, 32, 3000)
    short = np.array([float(f"{d}e{p}") for d, p in zip(digits, powers, strict=True)])
    short = np.append(short, [0, 2**30, 1234.567, np.inf, np.nan])
    np.testing.assert_array_equal(read(short.astype(np.float32)), short)
    narrow = rng.integers(0x7F800000, size=3000, dtype=np.uint32).view(np.float32)
    np.testing.assert_array_equal(read(narrow).astype(np.float32), narrow)
    np.testing.assert_array_equal(read(narrow.astype(float)), narrow.astype(float))


def test_identify_reads_text_as_a_files(customers):
    frame = pd.read_csv(customers, dtype=str).map(" {} ".format)
    found = fgagents.identify(frame, "churn", text=["zip"])
    assert found.model.rules == fgagents.identify(customers, "churn", text=["zip"]).model.rules
    assert [found.model.columns[name].kind for name in ("amount", "joined")] == ["number", "date"]
    assert found.model.predict(frame) == frame.churn.str.strip().tolist()


def test_declared_categories_and_the_classifiers_text_stay_text():
    frame = pd.DataFrame({"code": ["1", " 1", "2", "3"] * 30})
    labels = frame.code == " 1"
    assert FiringGraphClassifier(random_state=0).fit(frame, labels).score(frame, labels) == 1
    model = fgagents.identify(frame.astype("category").assign(y=labels), "y").model
    assert model.predict(frame) == labels.tolist()


@pytest.mark.parametrize("fitted", [False, True])
def test_a_failed_fit_leaves_it_unfitted(fitted):
    rows, classifier = np.arange(40.0)[:, None], FiringGraphClassifier(random_state=0)
    if fitted:
        classifier.fit(rows, rows[:, 0] > 9)
    with pytest.raises(FgagentsError):
        classifier.fit(rows, np.full(40, np.nan))
    with pytest.raises(NotFittedError):
        classifier.predict(rows)
    assert classifier.partial_fit(rows, rows[:, 0] > 9).score(rows, rows[:, 0] > 9) == 1
