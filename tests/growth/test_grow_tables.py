"""`grow` on tables, labels and logs: what it reads, its model, and going on from a start."""

import pickle
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
import scipy.sparse

import fgagents
from fgagents import FgagentsError, events, grids, grow, limits
from fgagents.files.spool import RunSpool
from fgagents.growth.models import decision_list
from fgagents.growth.targets import Question
from fgagents.method.rule_counts import bits_used, held_counts
from fgagents.method.rules import LATENCY, BitCondition, GrownRule
from fgagents.tables.conditions import Condition, Rule

pytestmark = pytest.mark.filterwarnings("ignore::fgagents.FgagentsWarning")  # of a log's gaps
BITS = np.random.default_rng(0).random((800, 5)) < 0.5
LABELS = np.where(BITS[:, 0], "a", np.where(BITS[:, 1], "b", "c"))


def patients(count=800, seed=0):
    """A high dose makes ill outside Lyon. Some doses are missing."""
    rng = np.random.default_rng(seed)
    table = pd.DataFrame(
        {
            "dose": np.where(rng.random(count) < 0.1, np.nan, rng.integers(1, 7, count)),
            "city": rng.choice(["Lyon", "Oslo", "Rome", "Bern"], count),
            "age": rng.integers(20, 90, count),
            "smokes": rng.random(count) < 0.5,
        }
    )
    return table.assign(ill=np.where((table.dose > 3) & (table.city != "Lyon"), "yes", "no"))


def machine(count=800, seed=0):
    """The alarm is on 20 minutes after the valve was not open."""
    valve = np.random.default_rng(seed).choice(["open", "shut"], count)
    log = pd.DataFrame({"at": pd.date_range("2025-01-06", periods=count, freq="10min")})
    return log.assign(valve=valve, alarm=np.r_[False, False, valve[:-2] == "shut"])


def graph_answers(grown):
    """What the graph of the final rules fires for, on the rows as they were read."""
    rows = grown.rows_read()
    fired = fgagents.fire(grown.graph, rows)[grown.outputs[0]] - LATENCY
    return np.isin(np.arange(len(rows)), fired)


def test_a_table_its_model_and_both_graphs_agree(tmp_path):
    table, new = patients(), patients(300, seed=1)
    grown = grow(table, "ill")
    assert (grown.classes, grown.scores.shape) == (("yes",), (800, 1))
    assert np.array_equal(grown.answers == "yes", grown.predictions[:, 0])
    assert np.array_equal(graph_answers(grown), grown.predict(table) == "yes")
    grown.model.save(tmp_path / "model.json")
    model = fgagents.read_model(tmp_path / "model.json")
    assert model == grown.model == pickle.loads(pickle.dumps(grown)).model
    assert model.predict(new) == grown.predict(new.iloc[:, ::-1]).tolist() == new.ill.tolist()
    fired = fgagents.fire(model.graph(), model.encode(new))["yes"] - 2
    assert np.array_equal(fired, np.flatnonzero(new.ill == "yes"))


def test_every_form_of_a_table_gives_the_same_run(tmp_path):
    table = patients(300)
    table.to_csv(path := tmp_path / "t.csv", index=False)
    expected = grow(table, target="ill")
    for given in (
        (path, "ill"),
        (fgagents.read_table(path), ["ill"]),
        (table.to_dict("list"), "ill"),
        (table.drop(columns="ill"), table.ill.tolist()),
        (table.drop(columns="ill"), (table.ill == "yes").to_numpy()),
        (table, table.ill),
    ):
        grown = grow(*given)
        assert grown.names == expected.names
        assert np.array_equal(grown.scores, expected.scores)


def test_a_test_has_one_bit_unless_missing_cells_part_it_from_its_negation():
    table = patients()
    names = grow(table, "ill", max_ticks=1).names
    about = {column: [name for name in names if name.startswith(column)] for column in table}
    assert about["city"] == [f"city == {city}" for city in ("Bern", "Lyon", "Oslo", "Rome")]
    assert (about["smokes"], about["ill"]) == (["smokes"], [])
    assert {"dose <= 3", "dose > 3", "dose is missing"} < set(about["dose"])
    assert 7 <= len({name.split()[-1] for name in about["age"]}) == len(about["age"]) <= 12
    assert grow(table.assign(ill=table.ill.to_numpy()[::-1]), "ill", max_ticks=1).names == names


def test_the_column_of_a_comparison_is_left_out():
    grown = grow(patients(), "age > 60", keep=["age"], max_ticks=1)
    assert list(grown.model.columns) == ["dose", "city", "smokes", "ill"]


def test_a_models_figures_are_counted_on_the_rows_of_the_first_pass():
    table = patients()
    table.loc[::20, "ill"], table.loc[5, "ill"] = "no", None
    grown = grow(table, "ill", shuffle=True, passes=2)
    model, table = grown.model, table.drop(index=5)
    bits = pd.DataFrame(model.encode(table), columns=list(map(str, model.conditions)))
    deciding, ill = model.explain(table), (table.ill == "yes").to_numpy()
    assert model.rules
    for rule in model.rules:
        holds = bits[list(map(str, rule.conditions))].sum(axis=1).to_numpy() >= rule.level
        assert (rule.support, rule.precision) == (holds.sum(), pytest.approx(ill[holds].mean()))
        first = np.array([found is rule for found in deciding])
        assert rule.counts == ((first & ~ill).sum(), (first & ill).sum())
    assert sum(model.default_counts) == deciding.count(None)


@pytest.mark.parametrize("names", [(), list("vwxyz")])
@pytest.mark.parametrize("labels", [LABELS, np.unique(LABELS, return_inverse=True)[1] * 5])
def test_labels_give_a_target_each_and_one_answer(labels, names):
    grown = grow(BITS, labels, names=names)
    assert grown.classes == tuple(np.unique(labels))
    assert np.array_equal(grown.targets, labels[:, None] == grown.classes)
    assert np.array_equal(grown.answers, np.array(grown.classes)[grown.scores.argmax(axis=1)])
    assert grown.predict(BITS).tolist() == grown.model.predict(BITS) == labels.tolist()
    assert grown.model.predict(scipy.sparse.csr_array(BITS)) == labels.tolist()
    if names:
        frame = pd.DataFrame(BITS, columns=names).iloc[:, ::-1]
        assert grown.predict(frame).tolist() == labels.tolist()


def test_the_list_of_many_classes_gives_the_highest_chance():
    rng = np.random.default_rng(0)

    def rule():
        bits = rng.permutation(5)[:3].tolist()
        conditions = tuple(BitCondition(bit, absent=bool(rng.integers(2))) for bit in bits)
        return GrownRule(conditions, 2, chances=tuple(np.sort(rng.uniform(0.1, 1, 4))))

    def chance(rule):
        return np.take(rule.chances, sum(BITS[:, c.bit] ^ c.absent for c in rule.conditions))

    for _ in range(20):
        rules, rates = [[rule(), rule()], [rule()], [rule()], []], [0.2, 0.2, 0.2, 0.4]
        listed = decision_list(Question("y", tuple("abcd"), None), rules, rates)
        (counts,) = held_counts(listed.rules, [BITS[:, bits_used(listed.rules)]])
        best = [np.max(list(map(chance, own)), axis=0) for own in rules[:3]]
        expected = np.argmax([*best, np.full(len(BITS), rates[3])], axis=0)
        assert np.array_equal(listed.codes[listed.deciding(counts)], expected)


def test_one_label_against_the_rest():
    grown = grow(BITS, LABELS, positive="a")
    assert (grown.classes, grown.target_names) == (("a",), ["target == a"])
    assert grown.predict(BITS).tolist() == np.where(BITS[:, 0], "a", "not a").tolist()


def test_independent_targets_have_a_model_each():
    grown = grow(BITS, {"first": BITS[:, 0], "second": ~BITS[:, 1]})
    assert [repr(model.rules) for model in grown.models] == [
        "(IF x0 == 1 THEN True,)",
        "(IF x1 == 0 THEN True,)",
    ]
    assert np.array_equal(grown.predict(BITS), np.c_[BITS[:, 0], ~BITS[:, 1]])
    with pytest.raises(FgagentsError, match=r"'first', 'second'.*`models` has one for each"):
        grown.model.save("model.json")


def test_an_absence_at_a_lag_crosses_blocks_and_never_holds_before_the_first_row():
    rows = np.random.default_rng(0).random((9000, 3)) < 0.5
    targets = np.r_[[False] * 3, ~rows[:-3, 1]]
    grown = grow(rows, targets, lags="0:4", max_ticks=800)
    assert repr(grown.rules) == "[[NOT bit 1 (3 rows earlier)]]"
    rows[:3] = False
    targets[3:6] = True
    assert grown.predict(rows)[:, 0].tolist() == grown.model.predict(rows) == targets.tolist()
    assert np.array_equal(grown.predict(iter(rows))[:, 0], targets)


@pytest.mark.parametrize(("lags", "text"), [("0:5", "0.003"), ("1ms:5ms", "3 ms")])
def test_lags_of_spike_times_are_in_their_unit(lags, text):
    rng = np.random.default_rng(0)
    times = {name: rng.choice(1500, 150, replace=False) / 1000 for name in ("left", "right")}
    rows = fgagents.rows_from_times(times, step=0.001, end=1.5)
    targets = rows.targets(times["right"] + 0.003)
    grown = grow(rows, targets, lags=lags)
    assert repr(grown.rules) == f"[[right ({text} earlier)]]"
    assert grown.model.predict(rows[:, ["right", "left"]]) == np.asarray(targets)[:, 0].tolist()


def test_a_regular_log_is_read_in_time_with_lags_as_delays():
    log = machine().iloc[::-1]
    grown = grow(log, "alarm", time="at", lags="0min:1h")
    ((rule,),) = grown.rules
    assert (str(rule), rule.conditions[0].lag) == ("valve == shut (20 min earlier)", 2)
    assert grown.order.tolist() == list(range(799, -1, -1))
    assert grown.model.predict(log) == log.alarm.tolist()
    assert np.array_equal(graph_answers(grown), grown.predict(log)[grown.order])


def test_a_lag_never_reaches_into_a_gap_or_another_series():
    parts = [machine(100, seed).assign(unit=seed) for seed in range(10)]
    log = pd.concat(parts, ignore_index=True).sample(frac=0.97, random_state=0)
    grown = grow(log, "alarm", time="at", by="unit", lags="1:3", ignore=["alarm"])
    assert "valve == shut (20 min earlier)" in map(str, grown.model.conditions)
    assert np.array_equal(grown.targets[:, 0], log.alarm.iloc[grown.order])
    assert log["at"].iloc[grown.order].is_monotonic_increasing
    assert np.array_equal(graph_answers(grown), grown.predict(log)[grown.order])
    before = log.iloc[grown.order].groupby("unit").alarm.shift(fill_value=False)
    assert np.array_equal(grown.last_known()[:, 0], before)


@pytest.mark.parametrize("gaps", [False, True])
def test_a_targets_past_is_read_only_once_it_is_known(gaps):
    rng = np.random.default_rng(0)
    log = pd.DataFrame({"t": range(1500), "on": np.cumsum(rng.random(1500) < 0.05) % 2})
    grown = grow(log.drop(index=[9] * gaps), "on", target_delay=2, time="t", lags="0:4")
    assert min(condition.lag for condition in grown.model.conditions) == 3


def test_passes_are_scored_on_the_first_and_saved_whole(tmp_path):
    targets = BITS[:300, 0] & BITS[:300, 1]
    grown = grow(BITS[:300], targets, 2, shuffle=True, passes=3)
    assert sorted(grown.order) == list(range(300)) != grown.order.tolist()
    assert np.array_equal(grown.targets[:, 0], targets[grown.order])
    assert np.array_equal(grown.rows_read(), BITS[grown.order])
    assert np.array_equal(grown.scores, grow(BITS[:300], targets, 2, shuffle=True).scores)
    grown.save(tmp_path / "run.json")
    file = fgagents.read_graph(tmp_path / "run.json")
    assert len({part.tobytes() for part in np.split(file.rows, 3)}) == 3
    sim, verdicts = fgagents.Simulation(file.graph, file.rows, file.targets, **file.settings), []
    sim.subscribe(verdicts.append, events.Judge)
    sim.run()
    fired = [verdict.row for verdict in verdicts if verdict.vertex == grown.outputs[0]]
    assert np.array_equal(np.isin(np.arange(300), fired), grown.predictions[:, 0])


@pytest.mark.parametrize(
    "targets", [np.sort(BITS[:, 0]), np.sort(LABELS), np.sort(LABELS)[:, None] == ["c", "a", "b"]]
)
def test_sorted_rows_are_refused_unless_shuffled_or_in_time(targets):
    with pytest.raises(FgagentsError, match="sorted by their target"):
        grow(BITS, targets)
    for way_out in ({"shuffle": True}, {"lags": 0}):
        assert len(grow(scipy.sparse.csr_array(BITS), targets, max_ticks=5, **way_out).order) == 5


@pytest.mark.parametrize("targets", [np.arange(800) // 200 % 2, [0] * 5 + [1] * 5, [0] * 799 + [1]])
def test_a_slow_series_or_a_chance_order_is_not_sorted(targets):
    assert len(grow(BITS[: len(targets)], targets, max_ticks=5).order) == 5


def test_a_start_answers_from_the_first_row_in_each_of_its_forms(tmp_path):
    grown, more = grow(patients(), "ill", ignore=["age"]), patients(30, seed=1)
    grown.model.save(tmp_path / "model.json")
    found = fgagents.identify(patients(), "ill", ignore=["age"]).model
    for start in (grown, grown.model, tmp_path / "model.json", found):
        again = grow(more, start=start)
        assert again.answers.tolist() == again.predict(more).tolist() == more.ill.tolist()
        assert "age" not in again.model.columns
    healthy = more[more.ill == "no"]
    assert grow(healthy, start=grown).model.predict(more) == more.ill.tolist()


def test_a_start_reads_columns_as_it_did():
    table = pd.DataFrame({"code": np.where(BITS[:, 0], "007", "x"), "y": BITS[:, 0]})
    again = grow(table[table.y][:9], start=grow(table, "y"))
    assert again.predict(table).tolist() == table.y.tolist()


def test_a_start_keeps_its_lags_and_its_time():
    more = machine(30, seed=1)
    start = grow(machine(), "alarm", time="at", lags="1:3").model
    again = grow(more, start=start)
    assert (again.answers.tolist(), again.model.series) == (more.alarm.tolist(), start.series)
    with_gap = grow(more.drop(index=9), start=start, lags="20min:1h")
    assert with_gap.model.series.lags == (1, 6)
    assert with_gap.model.predict(more) == more.alarm.tolist()


def test_a_start_of_many_classes_keeps_them_and_takes_new_ones():
    grown = grow(BITS, LABELS, names=list("vwxyz"))
    for start in (grown, grown.model):
        again = grow(BITS[:4], ["c", "new", "c", "c"], start=start)
        assert (again.classes, again.names) == (("a", "b", "c", "new"), grown.names)
        assert [list(map(str, own)) for own in again.rules] == [
            *(list(map(str, own)) for own in grown.rules),
            [],
        ]


def test_a_start_that_cannot_be_grown_says_why():
    model = grow(machine(20), "alarm", lags="0:3").model

    def with_rule(condition):
        return replace(model, rules=(Rule((condition,), True, 1, 1.0, (0, 1)),))

    shut = Condition("valve", "==", "shut")
    for start, table, options, told in (
        (with_rule(shut._replace(lag=1, span=2)), machine(20), {}, "is a window"),
        (with_rule(shut), machine(20), {"ignore": ["valve"]}, "its column is left out"),
        (with_rule(shut), machine(20).drop(columns="valve"), {}, "no column 'valve'"),
        (with_rule(Condition("alarm", "==", "True", 1)), machine(20), {"target_delay": 1}, "known"),
        (model, machine(20), {"positive": False}, "the start is for True"),
        (model, machine(20).assign(alarm="maybe"), {}, "knows only False, True"),
        (with_rule(shut), BITS, {"targets": BITS[:, 0]}, "needs the column 'valve'"),
        ([model, model], machine(20), {"target": "alarm"}, "must be as many"),
        (3, machine(20), {}, "not a int"),
    ):
        with pytest.raises(FgagentsError, match=told):
            grow(table, start=start, **options)


@pytest.mark.parametrize(
    ("rows", "options", "told"),
    [
        (grids.Bars(), {}, "a grid never ends"),
        (patients(50), {}, "name the target"),
        (patients(50), {"target": "ill", "targets": "ill"}, "not both"),
        (patients(50), {"target": "ill", "ignore": ["ill"]}, "cannot be ignored"),
        (patients(50), {"target": ["ill", "city"]}, "each of several targets needs two values"),
        (patients(50), {"targets": [0, 1]}, "50 rows but 2 targets"),
        (patients(50), {"target": "ill", "names": ["a"]}, "names is for rows of bits"),
        (patients(50), {"target": "ill", "lags": 1, "shuffle": True}, "order in time"),
        (BITS, {"target": "ill"}, "is for a table"),
        (BITS, {"targets": LABELS, "time": "at"}, "time is for a table"),
        (BITS, {"targets": BITS, "positive": 1}, "one column of labels"),
        (BITS, {"targets": iter(BITS), "passes": 2}, "not as a stream"),
        (BITS, {"targets": BITS, "lags": "0:1h"}, "needs a --time column"),
    ],
)
def test_bad_arguments_are_refused(rows, options, told):
    with pytest.raises(FgagentsError, match=told):
        grow(rows, **options)


def test_a_wide_search_is_refused_at_the_first_row(monkeypatch):
    monkeypatch.setattr(limits, "GROWTH_WIDTH", 100)
    stream = zip(BITS, BITS, strict=True)
    for given in ((BITS, BITS), (stream,), (patients(), "ill")):
        with pytest.raises(FgagentsError, match="too wide"):
            grow(*given, lags="0:9")
    assert len(list(stream)) == len(BITS) - 1


def test_the_spool_of_sparse_rows_is_small_and_outlasts_the_graph_file(monkeypatch):
    monkeypatch.setattr(limits, "JSON_BYTES", 1000)
    rows = np.eye(200, 20_000, 7, dtype=bool)
    rows[5] = True
    spool = RunSpool({})
    for row in rows:
        spool.add_row(row.tobytes())
    assert len(pickle.dumps(spool)) < 8000
    assert np.array_equal(spool.rows(np.array([9, 7]), 200), rows[:, [9, 7]])
