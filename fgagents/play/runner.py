"""Runs a graph file on the agents, after an edit if any, within the playground's limits."""

import json
import warnings
from typing import NamedTuple

from fgagents import limits
from fgagents.engine.clock import clock_of
from fgagents.engine.journal import Handled, Journal
from fgagents.engine.settings import run_settings
from fgagents.errors import FgagentsError, FgagentsWarning
from fgagents.files import graphfile
from fgagents.files.document import document_from, typed
from fgagents.history.recording import Round, watch
from fgagents.play import edits
from fgagents.play.document import ADDED_KINDS, Document
from fgagents.play.form import FieldError, Form
from fgagents.simulation.simulation import Simulation

_ROOM_FOR_AN_EDIT = 10_000  # bytes: a file that we give out must fit in the next request
_SENTENCE_COST = 20  # narrating a vertex's count or feedback takes as long as this many messages


class PlaygroundRun(NamedTuple):
    """A graph file's JSON object, and its run."""

    document: Document
    run: Round

    @property
    def text(self) -> str:
        """The graph file."""
        return json.dumps(self.document, indent=2) + "\n"


def play(data: bytes, edit: object = None, name: str = "the graph file") -> PlaygroundRun:
    """Run a graph file, after this edit if there is one. `name` is what warnings call it."""
    document, file = _normalised(document_from(data, "graph", graphfile.VERSION), name)
    if edit is None:
        return PlaygroundRun(document, _run(file))
    form = Form(typed(edit, dict, "an edit"))
    edits.apply(document, form)
    try:
        document, file = _normalised(document, name)
        run = _run(file)
    except FgagentsError as error:
        at_fault = edits.field_at_fault(form, too_large=isinstance(error, limits.LimitError))
        raise FieldError(str(error), at_fault) from None
    if "tick" in form:
        _check_in_time(run, form.integer("tick", 0))
    return PlaygroundRun(document, run)


def _normalised(given: Document, name: str) -> tuple[Document, graphfile.GraphFile]:
    """A graph file's object in its standard form, with its title and notes, and what it holds."""
    for keys, limit in (
        (("inputs", "levels", "outputs"), limits.PLAY_VERTICES),
        (("edges",), limits.PLAY_EDGES),
        (("changes",), limits.PLAY_CHANGES),
    ):
        parts = (given[key] for key in keys if isinstance(given.get(key), list | dict))
        what = keys[0] if len(keys) == 1 else "vertices"
        limits.check_limit(f"the {what} in a playground", sum(map(len, parts)), limit)
    file = graphfile.graph_file_of(given, name)
    changes = file.settings["changes"]
    added = [change[key] for change in changes for key in ADDED_KINDS if key in change]
    longest = max((len(str(vertex)) for vertex in (*file.graph.depths, *added)), default=0)
    limits.check_limit("a name's characters in a playground", longest, limits.PLAY_NAME)
    # With no tick limit, so that the rows past it are kept.
    settings = run_settings(file.graph, **(file.settings | {"max_ticks": None}))
    document = graphfile.graph_document(file.graph, file.rows, file.targets, settings)
    head = {key: document[key] for key in ("format", "version")}
    head |= {key: value for key, value in given.items() if key == "title" or key.startswith("_")}
    document = head | document | {"max_ticks": file.settings["max_ticks"]}
    try:
        size = len(json.dumps(json.dumps(document, indent=2, allow_nan=False)))
    except ValueError:
        raise FgagentsError("a note in the file has a number that is too large") from None
    most = limits.PLAY_REQUEST_BYTES - _ROOM_FOR_AN_EDIT
    limits.check_limit("the graph file's bytes in a playground", size, most)
    return document, file


def _run(file: graphfile.GraphFile) -> Round:
    """Run the file within the limits. Work is counted as it goes: a large graph may stop early."""
    work = 0

    def count(journal: Journal) -> None:
        nonlocal work
        work += len(journal.inputs) + len(journal.spikes) + len(file.graph.outputs)
        work += _SENTENCE_COST * (len(journal.counts) + len(journal.feedback))
        work += sum(len(entry.links) for entry in journal.feedback if isinstance(entry, Handled))
        if journal.tick >= limits.PLAY_TICKS:
            raise limits.LimitError(
                f"the run is past the playground's limit of {limits.PLAY_TICKS:,} ticks: "
                "use fewer rows or shorter delays"
            )
        if work > limits.PLAY_WORK:
            raise limits.LimitError(
                f"by tick {journal.tick:,} the run is past the playground's limit of "
                f"{limits.PLAY_WORK:,} messages: use fewer rows or a smaller graph"
            )

    simulation = Simulation(file.graph, file.rows, file.targets, **file.settings)
    clock_of(simulation).observers.watch(count)
    # A graph that is being built may have no drainable edge yet. The page says why it stopped.
    with warnings.catch_warnings(action="ignore", category=FgagentsWarning):
        return watch(simulation, file.title)


def _check_in_time(run: Round, tick: int) -> None:
    """Refuse a change that comes too late, rather than let it seem to have had no effect."""
    result = run.state_at()
    if result.stop and tick > result.rows_read:
        raise FieldError(
            f"reading stops at tick {result.rows_read} because {result.stop.words}, and no change "
            "is made after that: go to an earlier tick",
            "tick",
        )
