"""How long a channel holds messages back."""

from collections import Counter

import numpy as np
import pytest

import fgagents
from fgagents import events


@pytest.mark.parametrize("kind", [events.Spike, events.Feedback])
def test_a_hold_is_drawn_evenly_from_1_to_max_hold(kind):
    rows, graph = np.ones((3000, 1), bool), fgagents.single_graph([0], weight=9999)
    channel = fgagents.Channel(hold=0.6, max_hold=3)
    simulation = fgagents.Simulation(graph, rows, rows[:, 0], max_feedbacks=9999, channel=channel)
    holds = Counter()
    simulation.subscribe(lambda sent: holds.update([sent.lands - sent.tick - 1]), kind)
    simulation.run()
    shares = {ticks: count / holds.total() for ticks, count in holds.items()}
    assert shares == pytest.approx({0: 0.4, 1: 0.2, 2: 0.2, 3: 0.2}, abs=0.03)
