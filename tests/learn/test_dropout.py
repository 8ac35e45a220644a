import pickle

import numpy as np
import pytest

from fgagents import grids, recover


@pytest.mark.parametrize(
    ("n_bits", "n_linked", "p_noise", "count", "dropped", "least"),
    [
        (200, 20, 0.3, 2000, 0.02, 0.995),
        (200, 20, 0.3, 200, 0.02, 0.98),
        (200, 20, 0.3, 2000, 0.3, 0.98),
        (100, 5, 0.3, 2000, 0.05, 0.96),
        (500, 50, 0.7, 2000, 0.05, 0.99),
    ],
)
def test_every_linked_bit_is_named(n_bits, n_linked, p_noise, count, dropped, least):
    for seed in range(3):
        grid = grids.SignalPlusNoise(n_bits=n_bits, n_linked=n_linked, p_noise=p_noise, seed=seed)
        rows, targets = grid.rows(count + 1000)
        rows = rows & (np.random.default_rng([seed, 9]).random(rows.shape) >= dropped)
        found = recover(rows[:count], targets[:count])
        assert found.signature == grid.linked
        holds = rows[:, found.signature].sum(axis=1) >= found.level
        assert (holds == targets)[count:].mean() >= least
        assert found.level_precision == targets[:count][holds[:count]].mean()
        assert found.level_recall == holds[:count][targets[:count]].mean()


def test_without_dropout_no_bit_is_spared():
    rows, targets = grids.SignalPlusNoise(n_bits=200, n_linked=20).rows(1000)
    found = recover(rows, targets)
    assert found.level == len(found.signature) == 20
    assert pickle.loads(pickle.dumps(found)).level == found._replace(recall=0).level == 20
    assert recover(rows, np.zeros(1000, bool)).level is None
