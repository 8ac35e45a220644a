"""Reads back a vertex or an edge that a user typed, as given or as the sentences write it."""

import re
import shlex

from fgagents.engine.graph import Vertex
from fgagents.history.recording import Round, lives_of
from fgagents.view.text.words import label, name

_BETWEEN = re.compile(r"\s*(?:-+>|=>|→|,)\s*|\s+(?:to|>|-)\s+|\s+")


def vertex_in(run: Round, text: str) -> Vertex:
    """The vertex that this text names. An unknown one is refused."""
    return run.vertex(_spellings(run).get(text, text.strip("'\"")))


def edge_in(run: Round, text: str) -> tuple[Vertex, Vertex] | None:
    """The two names in `b v`, `b -> v` and their like, or None. An unknown one is refused."""
    known = _spellings(run)
    # A name may itself hold a space or an arrow, so every place to part the text is tried.
    gaps = (gap for at in range(1, len(text)) if (gap := _BETWEEN.match(text, at)))
    pairs = [(text[: gap.start()], text[gap.end() :]) for gap in gaps]
    for source, target in pairs:
        if source in known and target in known:
            return known[source], known[target]
    try:
        words = text.split("->") if "->" in text else shlex.split(text)
    except ValueError:
        return None
    words = [word.strip() for word in words if word.strip()]
    return (vertex_in(run, words[0]), vertex_in(run, words[1])) if len(words) == 2 else None


def is_vertex(run: Round, text: str) -> bool:
    """Whether the whole text is the name of one vertex."""
    return text in _spellings(run)


def _spellings(run: Round) -> dict[str, Vertex]:
    """A vertex's own name wins over another's in quotes or brackets."""
    forms = ("'{}'".format, '"{}"'.format, "[{}]".format, name, label, str)
    return {form(vertex): vertex for form in forms for vertex in lives_of(run).vertices}
