"""Long tables, sparse matrices and many classes, beside the release."""

import tempfile
from collections.abc import Iterator
from pathlib import Path

import numpy as np
from measure import ROOT, in_new_process, print_table, released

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


def works(folder: Path) -> Iterator[tuple[str, str, str]]:
    """Each one's title, set-up and timed statement."""
    rng = np.random.default_rng(0)
    numbers = rng.integers(100_000, size=(1_000_000, 3)).tolist()
    rows = [f"{a % 90},{b % 5000 / 100},town {c % 40},{a % 7},{b % 2}\n" for a, b, c in numbers]
    keyed = [f"key{at},{row}" for at, row in enumerate(rows)]
    for title, header, lines in (("5 columns", "", rows), ("5 columns and a key", "id,", keyed)):
        (path := folder / "table.csv").write_text(f"{header}a,b,c,d,y\n{''.join(lines)}")
        yield f"read a million lines of {title}", "", f"fgagents.read_table({str(path)!r})"
    # Counts at the larger size make more bits than the release takes, so there they are 0 or 1.
    for shape in ((2000, 10_000, 100), (5000, 50_000, 1)):
        title = "`fit`, sparse {:,} x {:,}".format(*shape)
        yield title, FIT + WORDS.format(*shape), "classifier.fit(X, y)"
    yield "`fit`, 200 classes in 2,000 rows", FIT + CLASSES, "classifier.fit(X, y)"


def main() -> None:
    with released() as old, tempfile.TemporaryDirectory() as folder:

        def row(title: str, set_up: str, work: str) -> tuple[str, ...]:
            now, then = (in_new_process(CPU + set_up, work, source) for source in (ROOT, old))
            figures = (f"{seconds:.3g} s, {peak:.0f} MB" for seconds, peak in (now, then))
            return title, *figures, f"{then[0] / now[0]:.1f}"

        rows = (row(*work) for work in works(Path(folder)))
        print_table(("work", "now", "the release", "times faster"), rows)
