"""How the cost of explaining a run grows with its inputs, and what `why` costs on a long run."""

import tempfile
import time
from collections.abc import Iterator
from pathlib import Path

import streams
from measure import in_new_process, print_table

import fgagents

SET_UP = """
import numpy as np
from fgagents.history.recording import watch
from fgagents.view.text.narration import sentences_at
from fgagents.view.text.why import Explainer
rng, graph = np.random.default_rng(0), fgagents.single_graph(range({inputs}), 1000)
rows, targets = rng.random(({rows}, {inputs})) < 0.5, rng.random({rows}) < 0.5
run = watch(fgagents.Simulation(graph, rows, targets, max_feedbacks=1000))
"""
WORK = """
answers = list(map(Explainer(run).edge, range(len(graph.edges))))
sentences = [sentences_at(run, tick) for tick in range(run.ticks)]
"""


def costs() -> Iterator[tuple[str, ...]]:
    for inputs, rows in ((2000, 6), (4000, 6), (16_000, 6), (100, 1000)):
        set_up = SET_UP.format(inputs=inputs, rows=rows)
        seconds = min(in_new_process(set_up, WORK)[0] for _ in range(2))
        yield f"{inputs:,} inputs, {rows:,} rows", f"{seconds:.2f} s"


def long_run(path: Path, rows: int = 100_000) -> Iterator[tuple[str, ...]]:
    """`fgagents why` on the file of a grown run, beside the `grow` that made it."""
    stream, start = streams.ands(0, rows), time.perf_counter()
    grown = fgagents.grow(stream.rows, stream.targets)
    growing = time.perf_counter() - start
    grown.save(path)
    yield f"`grow`, whose run.json has {path.stat().st_size / 1e6:.0f} MB", f"{growing:.1f}", "", ""
    rule = grown.rules[0][0]
    began = {step.trial: step for step in grown.milestones if step.kind == "began"}
    ended = (step for step in grown.milestones if step.kind == "ended")
    longest = max(ended, key=lambda step: step.tick - began[step.trial].tick)
    (vertex,) = began[longest.trial].vertices
    edges = [change["add"] for change in grown.run_file().settings["changes"] if "add" in change]
    sampled = [edge["from"] for edge in edges if edge["to"] == vertex and edge["drainable"]]
    condition = next(edge["from"] for edge in edges if edge["to"] == rule.name)
    ticks = longest.tick - began[longest.trial].tick
    questions = {
        "a rule": ["--vertex", rule.name],
        "a rule's edge": ["--edge", condition, rule.name],
        f"an edge of the longest trial ({ticks:,} ticks)": ["--edge", sampled[-1], vertex],
    }
    for subject, flags in questions.items():
        work = f"from fgagents.cli.main import main\nassert not main({['why', str(path), *flags]})"
        seconds, megabytes = in_new_process("", work)
        yield (
            f"`why` for {subject}",
            f"{seconds:.1f}",
            f"{seconds / growing:.2f}",
            f"{megabytes:.0f}",
        )


def main() -> None:
    print_table(("explaining a run of", "measured"), costs())
    with tempfile.TemporaryDirectory() as folder:
        header = "on 100,000 rows of 100 bits", "seconds", "share of `grow`'s time", "peak MB"
        print_table(header, long_run(Path(folder, "run.json")))
