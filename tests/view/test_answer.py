"""The answer sheet of `identify` and `grow`, and that its rounds agree with the report."""

import datetime as dt
import html
import re

import numpy as np
import pytest
from helpers import write_csv

import fgagents
from fgagents.learn.views.page import findings_page
from fgagents.tables.bit_rows import numbered
from fgagents.view.text.ending import ending_of
from fgagents.view.text.formula import lag_texts
from fgagents.view.text.introduction import introduce
from fgagents.view.web import page as web_page
from fgagents.view.web.growth import growth_page, trial_excerpts


def sheet_text(page):
    sheet = re.search(r"<article.*</article>", page, re.DOTALL)[0]
    return " ".join(html.unescape(re.sub(r"<[^>]*>", " ", sheet)).split())


def table_of(bits, target):
    return {f"x{at}": column for at, column in enumerate(bits.T)} | {"y": target}


@pytest.fixture(scope="module")
def rare():
    """The class is in 30% of the rows that have x0 and x1, and in no other."""
    draws = np.random.default_rng(0).random((600, 4))
    bits = draws[:, :3] < 0.4
    table = table_of(bits, bits[:, 0] & bits[:, 1] & (draws[:, 3] < 0.3))
    return table, fgagents.identify(table, "y")


@pytest.fixture(scope="module")
def checklist():
    bits = np.random.default_rng(0).random((300, 5)) < 0.5
    table = table_of(bits, bits.sum(axis=1) >= 3)
    return table, fgagents.identify(table, "y", form="checklist")


@pytest.fixture(scope="module")
def log(tmp_path_factory):
    """An alarm 30 minutes after the pump. Some targets are blank, and some rows are absent."""
    pump, blank, absent = np.random.default_rng(0).random((3, 300)) < [[0.4], [0.3], [0.05]]
    alarm = np.where(blank, "", np.where(np.roll(pump, 3), "yes", "no"))
    alarm[:3] = "no"
    start, step = dt.datetime(2025, 1, 6), dt.timedelta(minutes=10)
    rows = [[start + at * step, int(pump[at]), alarm[at]] for at in range(300) if not absent[at]]
    return write_csv(tmp_path_factory.mktemp("log") / "log.csv", [["at", "pump", "alarm"], *rows])


@pytest.fixture(scope="module")
def grown():
    rows = np.random.default_rng(1).random((600, 5)) < 0.5
    data = numbered(rows, rows[:, :2].all(axis=1, keepdims=True))
    return fgagents.grow(rows, {"<i>alarm</i>": data.targets[:, 0]}), data


def test_the_sheet_has_every_line_of_the_report(log):
    coins = np.random.default_rng(3).random((24, 6)) < 0.5
    weak = fgagents.identify(table_of(coins, coins[:, :3].all(axis=1)), "y")
    assert "Nothing beats chance" in str(weak)
    for findings in (weak, fgagents.identify(log, "alarm", time="at", lags="1:4")):
        text = sheet_text(findings_page(findings, findings.replay(5)))
        for line in str(findings).splitlines()[:-1]:  # the last is a hint about flags
            for part in re.sub(r"^ *\d+\. ", "", line).split(" AND "):
                assert " ".join(part.split()) in text


def test_a_condition_has_its_rules_score_without_it(rare, checklist):
    (table, findings), (boxes, listed) = rare, checklist
    assert {condition.column for condition in findings.model.conditions} == {"x0", "x1"}
    text = sheet_text(findings_page(findings, findings.replay(5)))
    for number, condition in enumerate(findings.model.rules[0].conditions, 1):
        rows = table["y"][table["x1" if condition.column == "x0" else "x0"]]
        assert (
            f"{condition} precision {rows.mean():.3f}, support {len(rows)} rows round {number}"
            in text
        )
    assert "on the 600 rows learnt from" in text
    first = listed.model.rules[0].conditions[0]
    still = sum(boxes[f"x{at}"] * 1 for at in range(5) if f"x{at}" != first.column) >= 3
    text = sheet_text(findings_page(listed, listed.replay(5)))
    lost, recall = (boxes["y"] & ~still).sum(), still.sum() / boxes["y"].sum()
    assert f"{first} loses {lost} hits; balanced accuracy 1.000 → {(1 + recall) / 2:.3f}" in text
    losses = re.findall(r"round \d: log loss of (\S+) \(next best (\S+)\)", text)
    assert losses
    assert all(0 < float(own) <= float(rival) < 0.693 for own, rival in losses)


def test_a_log_is_judged_and_worded_as_in_the_report(log, tmp_path):
    findings = fgagents.identify(log, "alarm", time="at", lags="1:4", trace=tmp_path / "t.jsonl")
    (rule,) = findings.model.rules
    assert rule.precision == 1
    for trace in (findings.replay(), fgagents.read_trace(tmp_path / "t.jsonl")):
        text = " ".join(ending_of(trace.rounds[-1]))
        assert f"had {rule.support} hits and 0 false alarms" in text
        assert "(30 min earlier)" in text
        assert "rows before" not in text
        assert list(lag_texts(trace.rounds[-1]).values()) == ["30 min earlier"]
        assert "A tick is 10 min." in introduce(trace.rounds[-1])


def test_a_round_on_events_gives_no_precision_of_its_own():
    rng = np.random.default_rng(0)
    doors = np.arange(50, 8000, 80) + rng.integers(0, 30, 100)
    faults = (doors + rng.integers(1, 20, 100))[rng.random(100) < 0.6]
    times = np.concatenate([doors, faults, rng.integers(0, 8000, 100)])
    events = np.array(["door"] * 100 + ["fault"] * len(faults) + ["ping"] * 100)
    table = {"at": np.sort(times), "event": events[times.argsort()]}
    findings = fgagents.identify(
        table, "event", positive="fault", time="at", lags="1:30", events=True
    )
    endings = [" ".join(ending_of(run)) for run in findings.replay().rounds]
    assert "was chosen" in endings[0]
    given = set(re.findall(r"precision (\d\.\d+)", " ".join(endings)))
    assert given == {f"{rule.precision:.3f}" for rule in findings.model.rules}


def test_a_rare_classs_rule_gains_weight(rare):
    findings = rare[1]
    run = findings.replay().rounds[-1]
    assert findings.model.rules[0].precision < 0.5
    (edge,) = run.state_at().edges
    assert edge.weight > run.state_at(-1).edges[0].weight
    assert "below the bar" not in " ".join(ending_of(run))


def test_a_checklists_rounds_give_its_own_reasons(checklist, rare):
    *rounds, _ = checklist[1].replay().rounds
    for run in rounds:
        text = " ".join(ending_of(run))
        assert "count of ticked boxes" in text
        assert not re.search("short rules|finished rules|The search keeps", text)
    assert "ticked" not in " ".join(ending_of(rare[1].replay().rounds[0]))


def test_a_round_says_which_rows_it_reads(rare):
    table, findings = rare
    for run in findings.replay().rounds[:-1]:
        given = [str(name) for name in run.graph.sources("u")] if "u" in run.graph.levels else []
        rows = f"{table[given[0][:2]].sum()} of the 600" if given else "all 600"
        assert f"This round reads {rows} rows" in introduce(run)
        assert all(name in introduce(run) for name in given)


def test_links_lead_to_whole_rounds_and_back(rare, visit, tmp_path, monkeypatch):
    monkeypatch.setattr(web_page, "_BUDGET", 1)  # which would cut every round of a trace short
    findings, path = rare[1], tmp_path / "page.html"
    path.write_text(findings_page(findings, findings.replay()), "utf-8")
    page = visit(path)
    assert not page.is_visible("#play")
    for number, way_back in enumerate((page.go_back, lambda: page.click("#to-answer")), 1):
        page.click(f"text=round {number} >> visible=true")
        page.wait_for_selector("#sheet", state="hidden")
        chosen = findings.model.rules[0].conditions[number - 1]
        page.keyboard.press("End")
        assert f"[{chosen}] was chosen" in page.text_content("#story")
        assert "TRACE" not in page.text_content("#story")
        way_back()
        page.wait_for_selector("#sheet")
        assert page.evaluate("document.activeElement.textContent") == f"round {number}"


def test_fifteen_conditions_read_with_no_script_and_print_on_one_sheet(browser, tmp_path):
    bits = np.random.default_rng(0).random((900, 15)) < 0.06
    findings = fgagents.identify(table_of(bits, bits.any(axis=1)), "y", class_weight=None, p=1, q=1)
    assert len(findings.model.conditions) == 15
    (path := tmp_path / "page.html").write_text(
        findings_page(findings, findings.replay(1)), "utf-8"
    )
    with browser.new_context(java_script_enabled=False) as context:
        (page := context.new_page()).goto(path.as_uri())
        assert all(str(x) in page.inner_text("#sheet") for x in findings.model.conditions)
        assert len(re.findall(rb"/Type /Page\b", page.pdf(format="Letter"))) == 1


def test_a_grown_rule_has_its_reasons_and_its_score(grown):
    run, data = grown
    page = growth_page(run, None)
    text, rows = sheet_text(page), data.targets[-150:][data.rows[-150:, 1]]
    assert "Rules for <i>alarm</i>" in text
    assert "last 150 rows, each predicted before its target was known: 1.000" in text
    assert f"bit 0 precision {rows.mean():.3f}, support {len(rows)} rows" in text
    assert len(re.findall(r"Trial \d+ sampled the bit for row \d+", text)) == 2
    assert sorted(re.findall(r'href="#trial=(\d+)"', page)) == ["0", "1"]


def test_a_trial_is_not_introduced_by_the_empty_graph(grown):
    text = introduce(next(iter(trial_excerpts(grown[0]).values())).run)
    assert re.search(r"Changes add \d+ drainable edges", text)
    assert not re.search(r"\b0 drainable|frozen after 1 |A hit gives \+1 |no edge\.", text)
