"""The learner's time and memory on long tables, sparse matrices, many classes and logs."""

import tempfile
from collections.abc import Iterator
from pathlib import Path

import numpy as np
from measure import in_new_process, print_table

# CPU time, which a shared machine disturbs less, takes the place of the clock.
CPU = "time.perf_counter = time.process_time\n"
FIT = """
import numpy as np, scipy.sparse
rng, classifier = np.random.default_rng(0), fgagents.FiringGraphClassifier(random_state=0)
"""
WORDS = """
shape = {0}, {1}
size = shape[0] * shape[1] // 200
places = [rng.integers(side, size=size) for side in shape]
X = scipy.sparse.csr_array((rng.geometric(0.9, size), places), shape)
X.data = X.data.clip(max={2})
y = X[:, :20].sum(axis=1) > 0
"""
CLASSES = """
y = rng.integers(200, size=2000)
X = 3 * rng.normal(size=(200, 10))[y] + rng.normal(size=(2000, 10))
"""
# A log of `rows` steps and `width` columns of numbers, whose target follows two of them.
LOG = """
import numpy as np
rng = np.random.default_rng(0)
log = {{f"x{{at}}": rng.normal(size={rows}).round(2) for at in range({width})}}
rule = (np.roll(log["x1"], 7) > 0.5) & (np.roll(log["x2"], 4) <= 0)
log["y"] = rule ^ (rng.random({rows}) < 0.03)
identify = fgagents.identify
"""


def works(folder: Path) -> Iterator[tuple[str, str, str]]:
    """Each one's title, set-up and timed statement."""
    rng = np.random.default_rng(0)
    numbers = rng.integers(100_000, size=(1_000_000, 3)).tolist()
    rows = [f"{a % 90},{b % 5000 / 100},town {c % 40},{a % 7},{b % 2}\n" for a, b, c in numbers]
    keyed = [f"key{at},{row}" for at, row in enumerate(rows)]
    for title, header, lines in (("5 columns", "", rows), ("5 columns and a key", "id,", keyed)):
        (path := folder / "table.csv").write_text(f"{header}a,b,c,d,y\n{''.join(lines)}")
        yield f"read a million lines of {title}", "", f"fgagents.read_table({str(path)!r})"
    # The smaller matrix holds counts of words, and the larger one only ones.
    for shape in ((2000, 10_000, 100), (5000, 50_000, 1)):
        title = "`fit`, sparse {:,} x {:,}".format(*shape)
        yield title, FIT + WORDS.format(*shape), "classifier.fit(X, y)"
    yield "`fit`, 200 classes in 2,000 rows", FIT + CLASSES, "classifier.fit(X, y)"


def costs() -> Iterator[tuple[str, ...]]:
    with tempfile.TemporaryDirectory() as folder:
        for title, set_up, work in works(Path(folder)):
            seconds, peak = in_new_process(CPU + set_up, work)
            yield title, f"{seconds:.3g}", f"{peak:.0f}"


def growth() -> Iterator[tuple[str, ...]]:
    def cost(rows: int = 10_000, width: int = 4, lags: int = 10) -> tuple[float, float]:
        set_up = CPU + LOG.format(rows=rows, width=width)
        work = f"identify(log, 'y', lags=(1, {lags}), workers=1)"
        return min(in_new_process(set_up, work) for _ in range(2))

    base = cost()
    for name, larger in (
        ("rows", cost(rows=100_000)),
        ("columns", cost(width=40)),
        ("lags", cost(lags=100)),
    ):
        yield name, *(f"{more / less:.1f}" for more, less in zip(larger, base, strict=True))


def main() -> None:
    print_table(("work", "seconds", "peak MB"), costs())
    print_table(("a log with ten times the", "time", "peak memory"), growth())
