"""What a run remembers of the grid that gave its rows, so that it can be drawn on that grid."""

from collections.abc import Iterable
from typing import Any, NamedTuple


class GridInfo(NamedTuple):
    """A grid's width, its (rows, columns) if it has any, and each target's linked bits."""

    n_bits: int
    shape: tuple[int, int] | None
    linked: list[list[int]]


def grid_info(rows: Any) -> GridInfo | None:
    """None unless the rows are a `grids.Grid`."""
    if not hasattr(type(rows), "linked_by_target"):
        return None
    # A subclass need not have called `Grid.__init__` to give rows.
    known = hasattr(rows, "n_bits") and isinstance(getattr(rows, "linked", None), Iterable)
    return GridInfo(rows.n_bits, rows.shape, rows.linked_by_target()) if known else None
