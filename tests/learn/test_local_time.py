"""The hour and the weekday of zoned stamps are those on the wall clock."""

import datetime
import json

import numpy as np
import pandas as pd
import polars as pl
import pyarrow as pa
import pytest

import fgagents
from fgagents.tables.model import read_rows

# Hourly, across the night in which Berlin's clocks go back.
STAMPS = pd.date_range("2024-10-14", periods=24 * 28, freq="h", tz="Europe/Berlin")
LOG = pd.DataFrame({"at": STAMPS, "busy": np.where(STAMPS.day_of_week == 0, "yes", "no")})


@pytest.fixture(scope="module")
def model():
    return fgagents.identify(LOG, "busy", time="at", lags=0, workers=1).model


def parquet(log, folder):
    log.to_parquet(folder / "log.parquet")
    return folder / "log.parquet"


def as_text(form):
    return lambda log, _: log.assign(at=log["at"].dt.strftime(form))


SOURCES = {
    "pandas": lambda log, _: log,
    "arrow in pandas": lambda log, _: log.convert_dtypes(dtype_backend="pyarrow"),
    "polars": lambda log, _: pl.from_pandas(log),
    "pyarrow": lambda log, _: pa.Table.from_pandas(log),
    "objects": lambda log, _: {
        "at": [datetime.datetime.fromisoformat(str(at)) for at in log["at"]]
    },
    "parquet": parquet,
    "offsets": as_text("%Y-%m-%d %H:%M:%S%z"),
    "compact": as_text("%Y%m%dT%H%M%S%z"),
}


@pytest.mark.parametrize(
    "zone", ["Europe/Berlin", "America/St_Johns", datetime.timezone(datetime.timedelta(hours=-5))]
)
@pytest.mark.parametrize("source", SOURCES)
def test_the_calendar_is_the_wall_clocks(model, source, zone, tmp_path):
    stamps = STAMPS.tz_convert(zone)
    table = SOURCES[source](LOG.assign(at=stamps), tmp_path)
    read = read_rows(model, table)
    assert read.column("hour of at").values.tolist() == list(stamps.hour)
    assert read.bits[:, 0].tolist() == list(stamps.day_of_week == 0)


def test_a_zones_abbreviation_counts_too(model):
    stamps = ["2024-10-13 23:30 CEST", "2024-10-14 00:30 CEST", "2024-10-14 23:30 EST"]
    assert model.predict({"at": stamps}) == ["no", "yes", "yes"]


def test_a_saved_model_keeps_its_clock_and_version_2_keeps_utc(model, tmp_path):
    assert str(model.rules[0]) == "weekday of at == Monday"
    model.save(path := tmp_path / "model.json")
    assert fgagents.read_model(path).predict(LOG) == list(LOG.busy)
    document = json.loads(path.read_text())
    assert (document["version"], document["series"].pop("local_time")) == (3, True)
    path.write_text(json.dumps(document | {"version": 2}))
    in_utc = np.where(STAMPS.tz_convert("UTC").day_of_week == 0, "yes", "no")
    assert fgagents.read_model(path).predict(LOG) == list(in_utc)
