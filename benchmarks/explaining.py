"""How the cost of explaining a run grows with its inputs, beside the release."""

from collections.abc import Iterator

from measure import RELEASE, beside_release, print_table

SET_UP = """
import numpy as np
try:
    from fgagents.history.recording import watch
    from fgagents.view.text.narration import sentences_at
    from fgagents.view.text.why import Explainer
    explain = lambda run: Explainer(run).edge
except ImportError:  # the release
    from fgagents.files.trace.recording import watch
    from fgagents.view.causes import Causes
    from fgagents.view.narration import sentences_at
    explain = lambda run: Causes(run).of_edge
rng, graph = np.random.default_rng(0), fgagents.single_graph(range({inputs}), 1000)
rows, targets = rng.random(({rows}, {inputs})) < 0.5, rng.random({rows}) < 0.5
run = watch(fgagents.Simulation(graph, rows, targets, max_feedbacks=1000))
"""
WORK = """
answers = list(map(explain(run), range(len(graph.edges))))
sentences = [sentences_at(run, tick) for tick in range(run.ticks)]
"""


def costs() -> Iterator[tuple[str, ...]]:
    for inputs, rows in ((2000, 6), (4000, 6), (16_000, 6), (100, 1000)):
        now, then = beside_release(SET_UP.format(inputs=inputs, rows=rows), WORK, turns=2)
        yield f"{inputs:,}", f"{rows:,}", f"{now:.2f}", f"{then:.2f}", f"{then / now:.1f}"


def main() -> None:
    print_table(("inputs", "rows", "seconds", f"release {RELEASE}", "times quicker"), costs())
