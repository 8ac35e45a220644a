"""Random runs for property tests."""

import numpy as np
from hypothesis import strategies as st

from fgagents import Edge, FiringGraph


@st.composite
def runs(draw):
    """(graph, rows, targets, settings): skip edges, several outputs, any edge drainable."""
    rng = np.random.default_rng(draw(st.integers(0, 2**32)))
    inputs = [f"x{number}" for number in range(draw(st.integers(1, 5)))]
    cores = [f"c{number}" for number in range(draw(st.integers(1, 6)))]
    outputs = [f"o{number}" for number in range(draw(st.integers(1, 3)))]
    drainable = draw(st.sampled_from([0.3, 0.7, 1.0]))
    edges, levels = [], {}
    for name in cores + outputs:
        pool = cores if name in outputs else inputs + cores[: cores.index(name)]
        sources = rng.choice(pool, rng.integers(1, min(4, len(pool)) + 1), replace=False)
        edges += [Edge(s, name, rng.integers(1, 9), rng.random() < drainable) for s in sources]
        if name in cores:
            levels[name] = rng.integers(1, len(sources) + 1) if rng.random() < 0.5 else 1
    length = int(rng.integers(0, 50))
    settings = {
        "p": draw(st.integers(1, 3)),
        "q": draw(st.integers(1, 3)),
        "max_feedbacks": int(rng.integers(1, 25)),
        "max_ticks": draw(st.none() | st.integers(0, 50)),
    }
    rows, targets = (
        rng.random((length, len(inputs))) < 0.6,
        rng.random((length, len(outputs))) < 0.5,
    )
    return FiringGraph(inputs, levels, outputs, edges), rows, targets, settings
