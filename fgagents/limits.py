"""The largest input that the package accepts. docs/formats.md lists the same figures."""

from fgagents.errors import FgagentsError

CELL_CHARACTERS = 1_000_000
LINE_CHARACTERS = 20_000_000
LINES = 10_000_000
COLUMNS = 20_000
BITS = 200_000
SPARSE_BITS = 1_000_000  # of a sparse matrix in the classifier
GRID_CELLS = 4_000_000_000
VERTICES = 250_000
EDGES = 2_000_000
DEPTH = 20_000
DELAY = 1_000_000
TICKS = 1_000_000_000  # of rows that are made from times
TARGETS = 50_000_000  # that are on, among those made from times
LAG = 10_000
GROWTH_WIDTH = 2_000_000  # bits times lags times targets
JSON_NESTING = 32
JSON_BRACKETS = 2_000_000
DIGITS = 100
JSON_BYTES = 50_000_000
TABLE_BYTES = 300_000_000
TRACE_BYTES = 2_000_000_000
# The playground runs the whole graph again at each edit, while someone waits.
PLAY_REQUEST_BYTES = 4_000_000
PLAY_VERTICES = 5_000
PLAY_EDGES = 20_000
PLAY_CHANGES = 5_000
PLAY_NAME = 200
PLAY_TICKS = 20_000
PLAY_WORK = 2_000_000
LESSON_BYTES = 1_000_000
LESSON_STEPS = 100


class LimitError(FgagentsError):
    """Input that is sound, but too large."""


def check_limit(what: str, size: int, limit: int) -> None:
    """Refuse a size past its limit. `what` reads as in "the graph's vertices"."""
    if size > limit:
        raise LimitError(f"{what}: {size:,} is past the limit of {limit:,}")
