import json

import pytest
from helpers import DATA
from hypothesis import given, settings
from reference import evaluate
from strategies import runs

from fgagents import drain

CASES = [json.loads(line) for line in (DATA / "conformance.jsonl").read_text().splitlines()]


@pytest.mark.parametrize("line", CASES, ids=[line["name"] for line in CASES])
def test_case_is_exact(line, cli, tmp_path):
    path = tmp_path / "case.json"
    path.write_text(json.dumps(line["case"]))
    for engine in ("agents", "fast"):
        answer = cli("drain", path, "--json", "--engine", engine).json()
        assert answer["edges"] == line["expected"]


def test_all_fifty_cases_are_here():
    assert len(CASES) == 50


@settings(max_examples=400)
@given(runs())
def test_agents_match_an_independent_evaluator(run):
    graph, rows, targets, options = run
    result = drain(graph, rows, targets, **options, engine="agents")
    expected = evaluate(graph, rows, targets, **options)
    assert (list(result.edges), result.stop, result.rows_read) == expected
