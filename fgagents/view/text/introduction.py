"""What a reader should know of a run before its first tick."""

from collections.abc import Iterator

from fgagents.history.recording import Round
from fgagents.view.text.words import counted, name, names, printable, some

_MOST = 3  # vertices with uneven paths that get a sentence each


def introduce(run: Round) -> str:
    """The run's graph and settings in a few sentences."""
    p, q, max_feedbacks, _ = run.settings
    drainable = sum(edge.drainable for edge in run.graph.edges)
    basics = (
        f"{counted(len(run.graph.inputs), 'input')}, {counted(drainable, 'drainable edge')}. "
        f"A hit gives +{q} and a false alarm -{p}. An edge is removed at weight 0, and frozen "
        f"after {counted(max_feedbacks, 'feedback')}."
    )
    return " ".join([basics, *_timing(run), *_additions(run), *_uneven(run)])


def _timing(run: Round) -> Iterator[str]:
    settings = run.settings
    longest = max((max(edge.delay, edge.feedback_delay) for edge in run.graph.edges), default=1)
    if longest > 1:
        yield f"A message takes up to {counted(longest, 'tick')} on an edge."
    for output, latency in settings.latencies.items():
        row = f"read {counted(latency, 'tick')} before" if latency else "of the same tick"
        yield f"A firing of {name(output)} answers the row {row}."
    if settings.target_delay:
        yield f"A target becomes known {counted(settings.target_delay, 'tick')} after its row."
    if settings.keep_reading:
        yield "Rows are read even when no edge is alive."
    if ticks := sorted({change.tick for change in run.changes}):
        yield f"The graph is changed at tick{'s' if ticks[1:] else ''} {some(ticks)}."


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
    uneven = list(run.graph.uneven_paths().items())
    for vertex, (fewest, most) in uneven[:_MOST]:
        yield (
            f"Paths to {name(vertex)} take from {fewest:,} to {counted(most, 'tick')}, so it "
            "counts spikes from different rows together."
        )
    if rest := [vertex for vertex, _ in uneven[_MOST:]]:
        yield f"Paths of unlike length also meet at {names(rest)}."
