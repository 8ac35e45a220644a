import itertools

import numpy as np
import pytest

from fgagents import FgagentsError, sample

ROWS = np.array([[1, 1, 1, 1], [1, 0, 1, 0], [0, 1, 1, 1]], bool)


def test_it_takes_the_first_row_with_the_target_on():
    assert sample(ROWS, [0, 1, 1]) == [0, 2]


def test_preselected_bits_choose_the_row_and_are_left_out():
    assert sample(ROWS, [0, 1, 1], preselected=[1]) == [2, 3]


def test_each_bit_is_picked_with_its_probability_and_by_the_seed():
    draws = [sample(np.ones((1, 4000)), [1], p_sample=0.25, seed=seed) for seed in (1, 1, 2)]
    assert draws[0] == draws[1] != draws[2]
    assert len(draws[0]) == pytest.approx(1000, abs=100)


def test_an_empty_sample_is_drawn_again():
    assert sample([[0, 0], [0, 1]], [1, 1]) == [1]


@pytest.mark.parametrize(
    ("row", "target", "options", "message"),
    [
        ([1, 1], False, {}, "target was never on"),
        ([1, 0], True, {"preselected": [1]}, "never all on"),
        ([0, 0], True, {}, "no other bit"),
        ([1, 1], True, {"p_sample": 0}, "no bit could ever"),
        ([1, 1], True, {"p_sample": 1.5}, "between 0 and 1"),
    ],
)
def test_hopeless_sampling_ends_with_a_message(row, target, options, message):
    with pytest.raises(FgagentsError, match=message):
        sample(itertools.repeat((row, target)), **options, max_rows=500)
