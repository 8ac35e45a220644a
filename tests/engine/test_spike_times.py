"""Rows from times: the tick of each time, the refusals, and whatever takes rows."""

import pickle
from datetime import UTC, date, datetime, timedelta
from decimal import Decimal
from zoneinfo import ZoneInfo

import neo
import numpy as np
import pandas as pd
import pint
import polars as pl
import pytest
import quantities as pq
from scipy import sparse

import fgagents
from fgagents import FgagentsError, Simulation, drain, pack, rows_from_times, single_graph
from fgagents.engine.rows.feed import Block

PARIS = ZoneInfo("Europe/Paris")
NOON = datetime(2024, 3, 30, 12)
STAMPS = [NOON + timedelta(minutes=minutes) for minutes in (17, 2, 5, 17)]
ZONED = [stamp.replace(tzinfo=PARIS) for stamp in STAMPS]


def ticks(times, step, **bounds):
    return rows_from_times({"a": times}, step, **bounds)["a"].tolist()


def test_unsorted_repeated_and_empty_times():
    rows = rows_from_times({"a": [2.5, 0, 2.9, 2.5], "none": [], "b": iter([1])}, step=1)
    assert (rows.names, rows.shape, len(rows)) == (("a", "none", "b"), (3, 3), 3)
    assert np.asarray(rows, int).tolist() == [[1, 0, 0], [0, 0, 1], [1, 0, 0]]
    assert np.array_equal(list(pickle.loads(pickle.dumps(rows))), rows)
    assert rows_from_times({"a": []}, "1s").shape == (0, 1)
    assert rows_from_times({2: [0], 0: [1]}, 1).toarray().tolist() == [[0, 0, 1], [1, 0, 0]]


@pytest.mark.parametrize("step", ["0.1", "0.001", "0.00005", "0.7", "2.5"])
@pytest.mark.parametrize("start", ["0", "-12.3", "1700000000.1"])
def test_a_time_on_a_boundary_is_in_the_later_tick(step, start):
    wanted = list(range(0, 30_000, 37))
    written = np.array([float(Decimal(start) + tick * Decimal(step)) for tick in wanted])
    step, start = float(step), float(start)
    rows = rows_from_times({"a": written}, step, start=start)
    assert rows["a"].tolist() == wanted
    assert ticks(start + np.array(wanted) * step, step, start=start) == wanted
    assert ticks(rows.time_of(wanted), step, start=start) == wanted
    assert ticks(written + 0.98 * step, step, start=start) == wanted
    assert len(rows_from_times({}, step, start=start, end=written[-1])) == wanted[-1]


def test_narrow_floats_and_large_integers_keep_their_ticks():
    assert ticks(np.float32([0.7, 0.9, 0.8999]), 0.1) == [7, 8, 9]
    assert ticks([np.float32(0.7), 0.2999999], 0.1) == [2, 7]
    start = 1_700_000_000_000_000_001
    assert ticks(np.array([start + 9, start + 10]), 10, start=start) == [0, 1]
    assert ticks(pd.to_timedelta(["3ms", "1s"]), "1ms") == [3, 1000]


def test_start_and_end_cut_the_times():
    assert ticks([-1, 1, 2, 3.4, 3.5, 9], 1, start=2, end=3.5) == [0, 1]
    assert ticks([2, 3.5], 1, start=2, end=3.5) == [0]
    rows = rows_from_times({"a": [-0.25, 0.1]}, 0.1)
    assert (rows.start, rows["a"].tolist()) == (-0.3, [0, 4])


@pytest.mark.parametrize("step", ["5min", 300, timedelta(minutes=5), np.timedelta64(5, "m")])
@pytest.mark.parametrize(
    ("times", "zone"),
    [
        (STAMPS, None),
        (np.array(STAMPS, "datetime64[ns]"), None),
        (list(np.array(STAMPS, "datetime64[m]")), None),
        (pd.Series(STAMPS), None),
        (ZONED, PARIS),
        (pd.Series(ZONED), PARIS),
        (list(pd.DatetimeIndex(ZONED)), PARIS),
        (pl.Series(STAMPS).dt.replace_time_zone("Europe/Paris"), PARIS),
    ],
)
def test_datetimes_of_every_library(times, zone, step):
    rows = pickle.loads(pickle.dumps(rows_from_times({"a": times}, step)))
    assert rows["a"].tolist() == [0, 1, 3]
    assert (rows.start, rows.step) == (NOON.replace(tzinfo=zone), timedelta(minutes=5))
    assert rows.time_of([3]).tolist() == [NOON.replace(minute=15, tzinfo=zone)]


def test_zones_are_compared_by_the_instant_and_days_start_at_midnight():
    before, after = (datetime(2024, 3, 31, hour, tzinfo=PARIS) for hour in (1, 3))  # an hour apart
    assert ticks([before, after, datetime(2024, 3, 31, 5, tzinfo=UTC)], "1h") == [0, 1, 5]
    assert rows_from_times({"a": ZONED}, "1d").start == datetime(2024, 3, 30, tzinfo=PARIS)
    assert ticks([date(1500, 1, 3)], "1d", start=date(1500, 1, 1)) == [2]


@pytest.mark.parametrize(
    ("times", "options", "message"),
    [
        ([1, float("nan")], {}, "of 'a' must be finite .* place 1 there is nan"),
        (np.array([np.inf]), {}, "place 0 there is inf"),
        (pd.Series([NOON, None]), {}, "place 1 there is NaT"),
        ([NOON, pd.NaT], {}, "place 1 there is NaT"),
        ([1, None], {}, "place 1 there is None"),
        (["0.1"], {}, "there is '0.1'"),
        (np.array([True]), {}, "there is True"),
        (0.1, {}, "must be a list or an array"),
        (np.zeros((2, 2)), {}, "flat list"),
        ([1, NOON], {}, "numbers at place 0, and datetimes without"),
        ([NOON, ZONED[0]], {}, "with a time zone at place 1"),
        (STAMPS, {"start": 0}, "and numbers in start"),
        (STAMPS, {"step": 1e-9}, "microsecond"),
        ([1], {"start": 5, "end": 2}, "before start"),
        ([1.7e9], {"step": 0.001}, "1,700,000,000,001 ticks.*give a longer step, or a start"),
        ([-(2**62), 2**62 + 5], {}, "past the limit"),
        ([np.datetime64("20000-01-01")], {}, "place 0"),
        ([1], {"start": np.nan}, "start must be a finite number"),
        ([1e300, -1e300], {}, "past the limit"),
        *(
            ([1], {"step": x}, "step must be")
            for x in (0, -1, np.nan, None, True, "1mo", "1M", "x")
        ),
        ([1], {"step": np.timedelta64(1, "M")}, "fixed length"),
    ],
)
def test_bad_times_are_refused(times, options, message):
    with pytest.raises(FgagentsError, match=message):
        rows_from_times({"a": times}, **{"step": 1} | options)


def test_targets_are_widened_and_must_line_up():
    rows = rows_from_times({"a": [0]}, 1, start=0, end=12)
    assert rows.targets([13, 1, 6, 7, -1], within=2)["target"].tolist() == [0, 1, 4, 5, 6, 7, 11]
    late = rows_from_times({"t": [3]}, 1, start=1, end=13)
    with pytest.raises(FgagentsError, match=r"rows\.targets\(times\)"):
        drain(single_graph([0], 1), rows, late, max_feedbacks=1)


@pytest.mark.parametrize("engine", ["agents", "fast"])
def test_targets_after_the_last_input_are_judged(engine):
    rows = rows_from_times({"cue": [1, 11, 21]}, 1)
    targets = rows[:, ["cue"]].targets([3, 13, 23])
    assert targets["target"].tolist() == [3, 13, 23]
    graph = single_graph([0], 1, names=["cue"], delays=3)
    options = {"max_feedbacks": 9, "latencies": {"out": 2}, "engine": engine}
    for given in ((rows, targets), (iter([(rows, targets)]),)):
        result = drain(graph, *given, **options)
        assert (result.edges[0].weight, result.rows_read) == (4, 24)
    assert rows[5:20].targets([3, 13, 23])["target"].tolist() == [8]


def test_targets_that_the_rows_cannot_hold_are_refused():
    with pytest.raises(FgagentsError, match=r"before the rows.*a start"):
        rows_from_times({"a": STAMPS}, "1min").targets([NOON])
    rows = rows_from_times({"a": [0]}, 1)
    with pytest.raises(FgagentsError, match=r"within=1000000000.*past the limit"):
        rows.targets([900_000_000], within=10**9)
    with pytest.raises(FgagentsError, match="ticks, which is past the limit"):
        rows.targets([10**12])
    assert rows.targets([2], within=10**9)["target"].tolist() == [0, 1, 2]


UNITS = pint.UnitRegistry()


@pytest.mark.parametrize("step", ["1ms", timedelta(milliseconds=1), 1 * pq.ms, 1000 * UNITS.us])
@pytest.mark.parametrize(
    "times",
    [
        [7, 500] * pq.ms,
        [0.007, 0.5] * pq.s,
        [7 * pq.ms, 0.5 * pq.s],
        neo.SpikeTrain(np.float32([7, 500]), units="ms", t_stop=600),
        np.array([7000, 500_000]) * UNITS.us,
        [7 * UNITS.ms, timedelta(seconds=0.5)],
    ],
)
def test_times_keep_their_unit(times, step):
    rows = rows_from_times({"a": times}, step, start=0, end=600 * pq.ms)
    assert (rows["a"].tolist(), len(rows), rows.time_of(7)) == ([7, 500], 600, 0.007)
    assert rows.targets([0.25] * UNITS.s)["target"].tolist() == [250]


def test_a_bare_number_goes_only_with_seconds():
    assert ticks([0.012] * pq.s, 0.001, start=0.002) == [10]
    for times, options in [
        ([12] * pq.ms, {"step": 1}),
        ([12] * pq.ms, {"step": "1ms", "end": 20}),
        ([12] * pq.ms, {"step": "1ms", "start": 2}),
        ([12 * pq.ms, 13], {"step": "1ms"}),
        ([12], {"step": 1 * UNITS.ms}),
    ]:
        with pytest.raises(FgagentsError, match="a number with no unit"):
            ticks(times, **options)
    with pytest.raises(FgagentsError, match="no unit in step"):
        rows_from_times({"a": [12]}, 1).targets([12] * pq.ms)
    for times in ([1] * pq.mV, [1 * UNITS.m]):
        with pytest.raises(FgagentsError, match="no unit of time"):
            ticks(times, "1s")


@pytest.fixture
def spikes():
    rng = np.random.default_rng(0)
    rows = rows_from_times({name: rng.random(200) * 3 for name in "abc"}, 0.01, end=3)
    return rows, rows.targets(rows.time_of(rows["b"]))


@pytest.mark.parametrize("engine", ["agents", "fast"])
def test_inputs_find_their_columns_by_name(spikes, engine):
    rows, targets = spikes
    graph = single_graph([0, 1, 1], 9, names=["b", "c"], delays=[1, 1, 2])
    options = {"max_feedbacks": 500, "engine": engine}
    wanted = drain(graph, np.asarray(rows)[:, 1:], np.asarray(targets), **options)
    assert wanted != drain(graph, np.asarray(rows), targets, **options)
    for form in (rows, pack(rows), iter([rows[:70], rows[70:71], rows[71:]])):
        assert drain(graph, form, targets, **options) == wanted
    with pytest.raises(FgagentsError, match="cannot be matched to 'see'"):
        drain(single_graph([0, 1], 9, names=["a", "see"]), rows, targets, **options)


def test_other_orders_that_cannot_be_matched_are_not_silent(spikes):
    rows, _ = spikes
    with pytest.raises(FgagentsError, match="row 70 has the columns 'c', 'b', 'a'"):
        fgagents.fire(single_graph([0], 1), iter([rows[:70], rows[70:, [2, 1, 0]]]))


def test_outputs_and_added_inputs_find_their_columns_by_name(spikes):
    rows, _ = spikes
    graph = fgagents.FiringGraph(["a"], {"v": 1}, ["out"], [("a", "v", 1, True), ("v", "out")])
    targets = rows.targets({"other": [], "out": rows.time_of(rows["a"])})
    sim = Simulation(graph, rows, targets, max_feedbacks=5)
    with pytest.raises(FgagentsError, match="the column of that name is 2"):
        sim.add_input("c", 1)
    sim.add_input("c")
    assert sim.network.nodes["c"]["column"] == 2
    assert pickle.loads(pickle.dumps(sim)).run().edges[0].weight == 6


def test_fire_sample_and_grow_take_them(spikes):
    rows, targets = spikes
    fired = fgagents.fire(single_graph([0], 1, names=["c"]), rows)
    assert np.array_equal(fired["v"], rows["c"] + 1)
    assert fgagents.sample(rows, targets) == fgagents.sample(np.asarray(rows), np.asarray(targets))
    grown = fgagents.grow(rows, targets)
    assert (grown.names, repr(grown.rules)) == (["a", "b", "c"], "[[b]]")
    assert np.array_equal(grown.predict(rows[:, ["b", "c", "a"]]), targets)


def test_every_form_of_rows_gives_the_same_on_bits(spikes):
    rows, targets = map(np.asarray, spikes)
    columns = np.array([2, 0, 2])
    for form in (rows, sparse.csr_array(rows), pack(rows), spikes[0]):
        found = Block(form, targets).part(64, 200).on_bits(columns)
        assert np.array_equal(found, rows[64:200, columns].nonzero())
