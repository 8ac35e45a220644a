"""`fire`: run a graph forward, a layer at a time, on spike trains that are packed into bits.

With no feedback, a vertex's whole train follows from its sources' trains. An edge's delay shifts a
train, a window smears it, and the level is a count across the edges. Only the pages of time in
which a spike arrives are worked on, so silence and long delays cost nothing. The vertices of
cycles form layers of their own, which cycles.py fires tick by tick.
"""

from itertools import islice, pairwise
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from fgagents import limits
from fgagents.engine.graph import FiringGraph, input_columns, kinds_of
from fgagents.engine.rows.bits import Counts, Words
from fgagents.engine.rows.feed import NO_TARGETS, Feed
from fgagents.engine.rows.indexing import distinct, run_starts
from fgagents.engine.rows.packed import shifted
from fgagents.errors import FgagentsError, whole_number
from fgagents.fast.counters import at_least
from fgagents.fast.cycles import Cycles
from fgagents.fast.firings import Firings, Pages
from fgagents.fast.input_pages import TIME_BITS, TIME_MASK, merged, paged, read_inputs
from fgagents.fast.ticks.mailbox import Mailbox
from fgagents.fast.wiring import Wiring, wiring_of

_BATCH_PAGES = 1 << 15  # that are routed along edges at a time
_BATCH_WORDS = 1 << 17  # that are counted at a time, to stay in the processor's cache
_JOINED_WORDS = 64  # of a cycle's time, whose firings are put in one array
_ALL_ON = ~np.uint64(0)


def fire(graph: FiringGraph, rows: Any, *, max_ticks: int | None = None) -> Firings:
    """Run a graph forward, with no targets and no draining, and tell when each vertex fired.

    The ticks are those at which the agents would fire if no edge were drainable. Row t fires the
    inputs at tick t, and the spikes that are under way after the last row still arrive. Cycles
    stop at the number of rows plus the greatest depth: from that tick on, a firing sends no spike
    along a recurrent edge.

    Args:
        graph: Any firing graph. Its weights play no part.
        rows: In any form that `drain` takes. The targets of (rows, targets) pairs are ignored.
        max_ticks: Read at most this many rows. An endless stream needs it.

    Returns:
        A read-only mapping from each vertex to the sorted array of its ticks. Its `counts` has how
        often each fired. `view.plot_raster` draws it, and `view.to_frame` makes it a data frame.

    Here `both` fires when `b` comes two rows after `a`:

    >>> edges = [fgagents.Edge("a", "both", delay=3), fgagents.Edge("b", "both")]
    >>> graph = fgagents.FiringGraph(["a", "b"], {"both": 2}, [], edges)
    >>> fgagents.fire(graph, [[1, 0], [0, 1], [0, 1]])["both"]
    array([3])
    """
    if max_ticks is not None:
        max_ticks = whole_number("max_ticks", max_ticks, least=0)
    elif hasattr(type(rows), "stream"):
        raise FgagentsError("a grid's rows never end: give max_ticks")
    feed = Feed.for_graph(graph, rows, NO_TARGETS)
    feed.keeps_opening = False
    inputs = input_columns(graph)
    columns = np.array(list(inputs.values()), np.int64)
    depth = max(graph.depths.values(), default=0)
    keys, words, read = read_inputs(feed, columns, max_ticks, depth)
    places = {name: place for place, name in enumerate(kinds_of(graph))}
    trains = _Trains(len(places), words.shape[1])
    trains.add(keys, words)
    del keys, words
    wiring = wiring_of(graph, places)
    for layer in wiring.layers:
        if layer.start in wiring.cycle_starts:
            _fire_cycles(Cycles(wiring, layer), trains, read + depth)
            continue
        # A vertex's edges stay in one batch.
        sizes = trains.sizes[wiring.sources[layer]]
        for batch in _batches(wiring.targets[layer], sizes, _BATCH_PAGES):
            edges = np.arange(layer.start + batch.start, layer.start + batch.stop)
            _fire_targets(edges, wiring, trains)
    return Firings(places, trains.pages(), tuple(inputs), read)


def _fire_cycles(cycles: Cycles, trains: "_Trains", loops_end: int) -> None:
    """Add the trains of a layer that has recurrent edges."""
    which, ranks = _expand(trains.sizes[cycles.feeders])
    pages = trains.firsts[cycles.feeders][which] + ranks
    lines, words = trains.words[pages].nonzero()
    pages, fed = pages[lines], Mailbox()
    messages = np.column_stack((which[lines].astype(np.uint64), trains.words[pages, words]))
    fed.post(0, (trains.keys[pages] & TIME_MASK) * trains.length + words, messages)
    run, pieces = cycles.run(fed, loops_end), []
    while some := list(islice(run, _JOINED_WORDS)):
        pieces.append(merged(*map(np.concatenate, zip(*some, strict=True))))
    trains.add(*paged(pieces, trains.length))


def _batches(keys: Counts, sizes: Counts, most: int) -> list[slice]:
    """Slices whose sizes add up to about `most`. No run of equal keys is split."""
    totals = sizes.cumsum()
    if totals[-1] <= most:
        return [slice(0, len(keys))] if totals[-1] else []
    starts = run_starts(keys)
    cuts = starts[run_starts((totals - sizes)[starts] // most)]
    return [slice(*ends) for ends in pairwise([*cuts.tolist(), len(keys)])]


class _Arrivals(NamedTuple):
    """For each edge, the pages of its target's time in which it may bring or hold a spike."""

    edges: Counts
    keys: Counts  # the target's page
    starts: Counts  # the bit of `_Trains.words` that arrives at that page's first tick
    parts: Counts  # which of the two pages that are read from there on are the source's
    held: Counts  # for how many of the page's first ticks an earlier spike still counts
    levels: Counts  # how many of the page's arrivals must be active for the target to fire

    def take(self, places: Counts | slice) -> "_Arrivals":
        return _Arrivals(*(field[places] for field in self))


# The values of `_Arrivals.parts`. Each is the place of its pair of pages in `_Trains.masks`.
_NEITHER, _SECOND, _BOTH, _FIRST = range(4)


class _Trains:
    """The `Pages` of the vertices that have been fired so far, with a spare one at each end."""

    def __init__(self, vertices: int, length: int) -> None:
        self.length, self.ticks, self.count = length, 64 * length, 1
        self.firsts, self.sizes = np.zeros((2, vertices), np.int64)
        self.words: Words = np.zeros((2, length), np.uint64)
        self.keys: Counts = np.full(2, -2)
        self.ends: Counts = np.zeros(2, np.int64)  # each page's ticks, less its last blank words
        # Reused by `spikes`: getting new memory from the system takes longer than filling it.
        self._lines: Words = np.zeros((0, length), np.uint64)
        self.masks = _spans(np.array([0, 0, _ALL_ON, _ALL_ON, 0], np.uint64).repeat(length), length)

    def add(self, keys: Counts, words: Words) -> None:
        """Keep those of these pages that are not silent. A vertex's come together, and in order."""
        on = words != 0
        kept = on.any(axis=1).nonzero()[0]
        start, self.count, keys = self.count, self.count + len(kept), keys[kept]
        if self.count >= len(self.keys):
            self._resize(self.count + self.count // 4 + 1)
        words.take(kept, axis=0, out=self.words[start : self.count], mode="clip")
        self.keys[start : self.count] = keys
        self.ends[start : self.count] = self.ticks - 64 * on[kept, ::-1].argmax(axis=1)
        vertices = keys >> TIME_BITS
        np.add.at(self.sizes, vertices, 1)
        lasts = start + vertices.searchsorted(vertices, side="right")
        self.firsts[vertices] = lasts - self.sizes[vertices]

    def pages(self) -> Pages:
        """Return all the pages that were added."""
        self._resize(self.count)
        return Pages(self.words, self.keys & TIME_MASK, self.firsts, self.sizes)

    def _resize(self, pages: int) -> None:
        """Resize the arrays in place, to avoid a copy. No view of them outlives a batch."""
        self.words.resize((pages, self.length), refcheck=False)
        self.keys.resize(pages, refcheck=False)
        self.ends.resize(pages, refcheck=False)

    def route(self, edges: Counts, wiring: Wiring) -> _Arrivals:
        """Where the pages of these edges' sources arrive, by edge and then by time."""
        sources = wiring.sources[edges]
        which, ranks = _expand(self.sizes[sources])
        edges, pages = edges[which], self.firsts[sources][which] + ranks
        whole, shifts = np.divmod(wiring.delays[edges] - 1, self.ticks)
        shifts += 1
        # A shifted page lands on two. The second is the next page's first, if there is a next.
        keys = self.keys[pages]
        follows = self.keys[pages - 1] == keys - 1
        spills = (self.keys[pages + 1] != keys + 1) & (self.ends[pages] + shifts > self.ticks)
        which, spilt = _expand(1 + spills)
        landings = wiring.targets[edges] << TIME_BITS | (keys & TIME_MASK) + whole
        return _Arrivals(
            edges[which],
            landings[which] + spilt,
            (pages * self.ticks - shifts)[which] + spilt * self.ticks,
            np.where(spilt, _FIRST, np.where(follows, _BOTH, _SECOND)[which]),
            np.zeros(len(which), np.int64),
            wiring.levels[wiring.targets[edges]][which],
        )

    def spikes(self, arrivals: _Arrivals) -> Words:
        """The bits of these arrivals, and a last, blank line. The next call overwrites them."""
        firsts = arrivals.starts >> 6
        read = _spans(self.words, self.length)[firsts]
        # Blank what is not the source's. Mostly that is a few words at the start, or none.
        places = arrivals.parts * self.length + firsts % self.length
        second = arrivals.parts == _SECOND
        foreign = 2 * self.length - places.min(where=second, initial=2 * self.length)
        read[:, :foreign] &= self.masks[places, :foreign]
        others = (~second & (arrivals.parts != _BOTH)).nonzero()[0]
        read[others] &= self.masks[places[others]]
        offsets = (arrivals.starts & 63).astype(np.uint64)[:, None]
        if len(self._lines) <= len(read):
            self._lines = np.empty((2 * len(read) + 1, self.length), np.uint64)
        spikes = self._lines[: len(read) + 1]
        np.right_shift(read[:, :-1], offsets, out=spikes[:-1])
        read <<= 64 - offsets  # in NumPy, a shift by all 64 bits leaves 0
        spikes[:-1] |= read[:, 1:]
        spikes[-1] = 0
        return spikes


def _spans(words: Words, length: int) -> Words:
    """A view whose line i has the `length + 1` words from the ith on."""
    # As `sliding_window_view`, whose checks would take much of a narrow layer's time.
    return np.ndarray((words.size - length, length + 1), np.uint64, words, strides=(8, 8))


def _expand(sizes: NDArray[Any]) -> tuple[Counts, Counts]:
    """Repeat each index as often as its size, and number the repeats from 0."""
    which = np.arange(len(sizes)).repeat(sizes)
    return which, np.arange(len(which)) - (sizes.cumsum() - sizes)[which]


def _fire_targets(edges: Counts, wiring: Wiring, trains: _Trains) -> None:
    """Add the trains of the vertices that have these edges, and no others."""
    arrivals = trains.route(edges, wiring)
    if not len(arrivals.keys):
        return
    windowed = wiring.windows[wiring.targets[edges]].max() > 1
    if windowed:
        arrivals = _with_held_spikes(arrivals, wiring, trains)
    arrivals = arrivals.take(arrivals.keys.argsort(kind="stable"))
    for batch in _batches(arrivals.keys, np.full(len(arrivals.keys), trains.length), _BATCH_WORDS):
        part = arrivals.take(batch)
        firsts = run_starts(part.keys)
        keys = part.keys[firsts]
        groups, inhibits = keys.searchsorted(part.keys), wiring.inhibits[part.edges]
        exciting, inhibiting = (~inhibits).nonzero()[0], inhibits.nonzero()[0]
        spikes = active = trains.spikes(part)
        if windowed:
            active = _smeared(spikes, wiring.windows[part.keys >> TIME_BITS], part.held)
        fires = at_least(active, exciting, groups[exciting], part.levels[firsts])
        if windowed:  # only a spike that arrives can set off a firing
            fires &= at_least(spikes, exciting, groups[exciting], np.ones_like(keys))
        if len(inhibiting):
            fires &= ~at_least(active, inhibiting, groups[inhibiting], np.ones_like(keys))
        trains.add(keys, fires)


def _with_held_spikes(arrivals: _Arrivals, wiring: Wiring, trains: _Trains) -> _Arrivals:
    """Carry each page's last spike on to the later pages of its window in which any arrives.

    An edge that is active through the whole of a page only changes the level there.
    """
    step = max(1, _BATCH_WORDS // trains.length)
    parts = (arrivals.take(slice(at, at + step)) for at in range(0, len(arrivals.keys), step))
    ends = np.concatenate([_bit_lengths(trains.spikes(part)[:-1]) for part in parts])
    arrivals, ends = arrivals.take(ends.nonzero()[0]), ends[ends > 0]
    keys = distinct(np.sort(arrivals.keys))
    # The spike counts for `reach` ticks from its page's start, or until its edge's next arrival.
    reach = ends - 1 + wiring.windows[arrivals.keys >> TIME_BITS]
    own = keys.searchsorted(arrivals.keys)
    stops = keys.searchsorted(arrivals.keys + (reach - 1) // trains.ticks, side="right")
    has_next = (arrivals.edges[1:] == arrivals.edges[:-1]).nonzero()[0]
    stops[has_next] = np.minimum(stops[has_next], own[has_next + 1])
    lasts = keys.searchsorted(arrivals.keys + reach // trains.ticks).clip(own + 1, stops)

    # The pages between `own` and `lasts` are covered. Inhibition puts their levels out of reach.
    changes = np.where(wiring.inhibits[arrivals.edges], limits.EDGES, -1)
    steps = np.zeros(len(keys) + 1, np.int64)
    np.add.at(steps, own + 1, changes)
    np.subtract.at(steps, lasts, changes)
    levels = (wiring.levels[keys >> TIME_BITS] + steps.cumsum()[:-1]).clip(1)

    # A window that ends within a later page makes one more arrival, with no spike of its own.
    which, extra = _expand(1 + (lasts < stops))
    edges, places = arrivals.edges[which], np.where(extra, lasts[which], own[which])
    holder = which - 1 + extra  # the arrival before this page, if it is of the same edge
    same = (holder >= 0) & (arrivals.edges[holder] == edges)
    held = same * (reach[holder] - same * (keys[places] - arrivals.keys[holder]) * trains.ticks)
    sides = np.where(extra, _NEITHER, arrivals.parts[which])
    return _Arrivals(edges, keys[places], arrivals.starts[which], sides, held, levels[places])


def _bit_lengths(words: Words) -> Counts:
    """For each line, the place after its last bit that is on; or 0."""
    places = words.shape[1] - 1 - (words[:, ::-1] != 0).argmax(axis=1)
    last = words[np.arange(len(words)), places]
    for shift in 1, 2, 4, 8, 16, 32:
        last |= last >> shift
    return np.where(last, 64 * places + np.bitwise_count(last), 0)


def _smeared(spikes: Words, windows: Counts, held: Counts) -> Words:
    """Find when each edge is active: for a window after each spike, and the first `held` ticks."""
    length = spikes.shape[1]
    windows, covered = np.minimum(windows, 64 * length), 1
    margin = int(windows.max()) // 64 + 1  # blank words for the shifts to read
    padded = np.zeros((len(spikes), margin + length + 1), np.uint64)
    active = padded[:, margin:-1]
    active |= spikes
    while covered < windows.max():  # each shift doubles the ticks that a spike covers
        steps = (windows - covered).clip(0, covered)
        active[:-1] |= shifted(padded, 64 * margin - steps, 64 * length, np.arange(len(steps)))
        covered *= 2
    holding = (held > 0).nonzero()[0]
    bits = (held[holding, None] - 64 * np.arange(length)).clip(0, 64).astype(np.uint64)
    active[holding] |= ~(_ALL_ON << bits)
    return np.ascontiguousarray(active)
