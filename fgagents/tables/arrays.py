"""Small array and sequence helpers that the learner's parts share."""

from typing import Any, TypeVar

import numpy as np
from numpy.typing import NDArray

from fgagents.engine.rows.bits import Counts

Floats = NDArray[np.float64]
_Items = TypeVar("_Items", list[Any], tuple[Any, ...])


def dense_rank(values: NDArray[Any]) -> Counts:
    """Each value's index among the sorted distinct values. All NaNs share the last."""
    return np.unique(values, return_inverse=True)[1]


def without(items: _Items, index: int) -> _Items:
    """A list or tuple without one item. An index past the end removes nothing."""
    return items[:index] + items[index + 1 :]
