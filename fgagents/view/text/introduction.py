"""What a reader should know of a run before its first tick."""

from collections.abc import Iterator

from fgagents.history.recording import Round, lives_of, rewards_of
from fgagents.view.text.words import arrow, counted, name, names, printable, some

_MOST = 3  # vertices of a kind that get a sentence each


def introduce(run: Round) -> str:
    """The run's graph and settings in a few sentences."""
    parts = scope_of, _basics, _timing, _own_settings, _growth, _additions, _uneven
    return " ".join(sentence for part in parts for sentence in part(run))


def scope_of(run: Round) -> Iterator[str]:
    """Which rows a round of `identify` has, and what its replay leaves out."""
    if not (choice := run.selection):
        return
    if choice.reads:
        yield printable(choice.reads)
    parts = [f"the first {run.state_at().rows_read:,} rows"] if choice.rows else []
    parts += [f"some of the {choice.sampled:,} sampled bits"] if choice.sampled else []
    if parts:
        yield f"This replay, and so what follows, has only {some(parts)}."


def _basics(run: Round) -> Iterator[str]:
    """The sizes, the rewards and the limit. A setting that no edge or output uses is left out."""
    p, q, max_feedbacks = run.settings[:3]
    lives = lives_of(run)
    inputs = counted(len(run.graph.inputs), "input")
    built = sum(edge.drainable for edge in run.graph.edges)
    drainable = [life.edge for life in lives.edges if life.edge.drainable]
    if not drainable:
        yield f"{inputs}. No edge is drainable, so no weight changes."
        return
    added = f"{inputs}. Changes add {counted(len(drainable), 'drainable edge')}."
    yield f"{inputs}, {counted(built, 'drainable edge')}." if built else added
    if built or any({*rewards_of(run, x).values()} == {(p, q)} for x in lives.of_kind("output")):
        yield f"A hit gives +{q} and a false alarm -{p}."
    limited = not all(edge.max_feedbacks for edge in drainable)
    frozen = f", and frozen after {counted(max_feedbacks, 'feedback')}" if limited else ""
    yield f"An edge is removed at weight 0{frozen}."


def _timing(run: Round) -> Iterator[str]:
    settings = run.settings
    longest = max((max(edge.delay, edge.feedback_delay) for edge in run.graph.edges), default=1)
    if longest > 1:
        yield f"A message takes up to {counted(longest, 'tick')} on an edge."
    for output, latency in settings.latencies.items():
        row = f"read {counted(latency, 'tick')} before" if latency else "of the same tick"
        yield f"A firing of {name(output)} answers the row {row}."
    yield from _default_latencies(run)
    if settings.target_delay:
        yield f"A target becomes known {counted(settings.target_delay, 'tick')} after its row."
    if settings.keep_reading:
        yield "Rows are read even when no edge is alive."
    if ticks := sorted({change.tick for change in run.changes}):
        yield f"The graph is changed at tick{'s' if ticks[1:] else ''} {some(ticks)}."


def _default_latencies(run: Round) -> Iterator[str]:
    """The latencies that nobody set, which are the usual cause of a puzzling run."""
    outputs = [output for output in run.graph.outputs if output not in run.settings.latencies]
    if not outputs:
        return
    depths = [run.graph.depths[output] for output in outputs]
    ticks = counted(max(depths), "tick")
    if min(depths) < max(depths):
        ticks = some([f"{counted(run.graph.depths[x], 'tick')} for {name(x)}" for x in outputs])
        yield f"A firing answers an earlier row, by the default latency, the longest path: {ticks}."
    else:
        yield (
            f"A firing of {names(outputs)} answers the row read {ticks} before: "
            "the default latency, which is the longest path from an input."
        )


def _own_settings(run: Round) -> Iterator[str]:
    graph = run.graph
    if graph.bias is not None:
        yield f"The bias ({name(graph.bias)}) is one more input, which is on in every row."
    for output in list(run.settings.rewards)[:_MOST]:
        p, q = next(iter(rewards_of(run, output).values()))
        yield f"At {name(output)}, a hit gives +{q} and a false alarm -{p}."
    if rest := list(run.settings.rewards)[_MOST:]:
        yield f"There are other rewards at {names(rest)} too."
    if own := [f"{x.max_feedbacks:,} for {arrow(*x[:2])}" for x in graph.edges if x.max_feedbacks]:
        yield f"The limit of feedbacks is {some(own)}."
    if windows := [f"{ticks:,} ticks at {name(v)}" for v, ticks in graph.windows.items()]:
        yield f"A spike counts for {some(windows)}."
    if inhibiting := [arrow(*edge[:2]) for edge in graph.edges if edge.inhibits]:
        yield f"A spike on {some(inhibiting)} inhibits: it stops the vertex from firing."
    if loops := [arrow(*edge[:2]) for edge in graph.edges if edge.recurrent]:
        yield (
            f"{some(loops)} {'are' if loops[1:] else 'is'} recurrent: such an edge may close a "
            "loop, passes no feedback to its source, and adds nothing to a path's length."
        )


def _growth(run: Round) -> Iterator[str]:
    if any(getattr(x, key, None) for x in run.changes for key in ("p", "q", "max_feedbacks")):
        yield "Changes give some outputs their own rewards, or some edges their own limit."
    lives = [life for life in lives_of(run).vertices.values() if life.kind != "input"]
    added = len(lives) - len(run.graph.levels) - len(run.graph.outputs)
    removed = sum(life.removed is not None for life in lives)
    if added or removed:
        yield f"Of core vertices and outputs, changes add {added:,} and remove {removed:,}."


def _additions(run: Round) -> Iterator[str]:
    if run.agents:
        own = some([f"{name(vertex)} ({printable(kind)})" for vertex, kind in run.agents.items()])
        follow = "follows its own rule" if len(run.agents) == 1 else "follow their own rules"
        yield f"{own} {follow}."
    if run.channel:
        yield f"Messages go through {printable(run.channel)}."
    if run.sample:
        row, bits, kept = run.sample
        beside = f", beside the pre-selected {names(kept)}" if kept else ""
        yield f"Sampling chose its row {row}, and took {names(bits)}{beside}."


def _uneven(run: Round) -> Iterator[str]:
    """Warn, in one sentence, of the vertices at which paths of unequal length meet."""
    if uneven := run.graph.uneven_paths():
        first, *rest = uneven
        fewest, most = uneven[first]
        others = f" The same goes for {names(rest)}." if rest else ""
        yield (
            f"Paths to {name(first)} take from {fewest:,} to {counted(most, 'tick')}, so it "
            f"counts spikes from different rows together.{others}"
        )
