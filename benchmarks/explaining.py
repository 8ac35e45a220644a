"""How the cost of explaining a run grows with its inputs."""

from collections.abc import Iterator

from measure import in_new_process, print_table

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


def main() -> None:
    print_table(("explaining a run of", "measured"), costs())
