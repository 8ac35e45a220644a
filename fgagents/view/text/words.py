"""Small pieces of English that narration, causes and reports share."""

import re
from collections.abc import Iterable, Sequence

from fgagents.engine.graph import Vertex
from fgagents.history.recording import Round

TARGET_WORDS = {True: "on", False: "off", None: "unknown"}


def printable(text: str) -> str:
    """Text with its control characters spelt out, so that it cannot act on a terminal."""
    if text.isprintable():
        return text
    return "".join(letter if letter.isprintable() else ascii(letter)[1:-1] for letter in text)


def label(vertex: Vertex) -> str:
    """A vertex as a reader sees it."""
    return f"bit {vertex}" if isinstance(vertex, int) else printable(vertex)


def clipped(text: str, most: int, others: Iterable[str] = ()) -> str:
    """Shorten a text in the middle. If others would then look the same, keep the part that differs.

    The page's `clip` does the same.
    """
    if len(text) <= most:
        return text
    head, tail = text[: (most - 1) // 2], text[-(most // 2) :]
    if text[-len(tail) - 1].isdigit():  # the end of a number would read as another number
        tail = tail.lstrip("0123456789.")
    alike = [x for x in others if x != text and x.startswith(head) and x.endswith(tail[-1:])]
    if most < 6 or not any(x.endswith(tail) for x in alike):
        return f"{head}…{tail}"
    tokens = [re.findall(r"[\d.]+|[^\W\d_]+|.", x) for x in (text, *alike)]
    start = _shared(tokens)
    end = _shared([x[start:][::-1] for x in tokens])
    own, *rivals = ("".join(x[start : len(x) - end]) for x in tokens)
    front = own[: most - 2]
    if front == own or any(x.startswith(front) for x in rivals):
        part = clipped(own, most - 2, rivals) + "…" * bool(end)
    else:
        part = f"{front}…"
    before, room = "".join(tokens[0][:start]), most - len(part)
    return (before if len(before) <= room else f"{before[: room - 1]}…") + part


def _shared(lists: list[list[str]]) -> int:
    """The length of the lists' common start."""
    differ = (at for at, items in enumerate(zip(*lists, strict=False)) if len(set(items)) > 1)
    return next(differ, min(map(len, lists)))


def name(vertex: Vertex) -> str:
    """A vertex inside a sentence. A name of several words is set off by brackets."""
    return f"[{label(vertex)}]" if isinstance(vertex, str) and " " in vertex else label(vertex)


def arrow(source: Vertex, target: Vertex) -> str:
    """An edge inside a sentence."""
    return f"{name(source)} -> {name(target)}"


def some(items: Sequence[object], most: int = 6) -> str:
    """ "a, b and c", or the first few and how many more."""
    shown = [str(item) for item in items[: most if len(items) <= most else most - 1]]
    if len(items) > most:
        shown.append(f"{len(items) - len(shown):,} more")
    return " and ".join(filter(None, [", ".join(shown[:-1]), *shown[-1:]]))


def names(vertices: Sequence[Vertex], most: int = 6) -> str:
    """Vertices as a list inside a sentence."""
    return some([*map(name, vertices[:most]), *vertices[most:]], most)


def counted(count: int, noun: str) -> str:
    """ "1 spike", "2 spikes"."""
    return f"{count:,} {noun}{'' if count == 1 else 's'}"


def row_name(run: Round, row: int) -> str:
    """A row, with where it came from if the trace says."""
    known = 0 <= row < len(run.row_labels)
    return f"row {row}" + (f" ({printable(run.row_labels[row])})" if known else "")


def precision_text(precision: float, support: int) -> str:
    """Word a rule's precision and its support."""
    return f"precision {precision:.3f}, support {support:,} rows"
