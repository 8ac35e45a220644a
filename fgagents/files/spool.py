"""Keeps a run's rows and changes in a temporary file, until they are wanted again."""

import io
import json
import tempfile
import weakref
from collections.abc import Iterable, Iterator
from itertools import islice
from typing import Any

import numpy as np

from fgagents import limits
from fgagents.engine.changes import change_record
from fgagents.engine.events import AddInput, Change
from fgagents.engine.graph import FiringGraph
from fgagents.engine.rows.bits import Bits, Counts, TargetArray
from fgagents.files.graphfile import GraphFile

_IN_MEMORY = 1 << 16  # bytes
_SPARSE = 32  # with under one bit on in so many, a list of them is the shorter line
_BLOCK = 4096  # rows


class RunSpool:
    """A temporary file of a run: a line of JSON for each change, and a line for each row.

    It keeps no more changes once a graph file could not hold the run, and no more rows once it is
    as large as a table may be. `width` is that of the widest row.
    """

    def __init__(self, settings: dict[str, Any]) -> None:
        self.width, self._settings = 0, settings
        self._size = 0  # at most what the graph file would have
        self._open(b"")

    @property
    def target_delay(self) -> int:
        """How many ticks late the run's targets were known."""
        return int(self._settings["target_delay"])

    def add_row(self, row: bytes) -> None:
        """Add a row that has a byte for each bit."""
        self.width, bits = len(row), np.frombuffer(row, np.bool_)
        self._size += len(row)
        is_sparse = _SPARSE * np.count_nonzero(bits) < len(row)
        self._write(str(bits.nonzero()[0].tolist()) if is_sparse else np.packbits(bits).data.hex())

    def add_changes(self, changes: Iterable[Change]) -> None:
        """Add changes, but for new inputs: a graph file has all its inputs from the start."""
        for change in changes:
            if not isinstance(change, AddInput) and self._size <= limits.JSON_BYTES:
                line = json.dumps(change_record(change, str))
                self._size += len(line)
                self._write(line)

    def blocks(self, columns: Counts, count: int) -> Iterator[Bits]:
        """Yield these distinct columns of the first `count` rows, with narrow rows padded by 0."""
        places = np.full(max(self.width, columns.max(initial=0) + 1), -1)
        places[columns] = np.arange(len(columns))
        lines = islice((line for line in io.BytesIO(self._read()) if line[:1] != b"{"), count)
        while part := list(islice(lines, _BLOCK)):
            block = np.zeros((len(part), len(columns) + 1), np.bool_)  # the last is for the others
            for row, line in zip(block, part, strict=True):
                row[places[_on_bits(line)]] = True
            yield block[:, :-1]

    def rows(self, columns: Counts, count: int) -> Bits:
        """The `blocks` as one array."""
        return np.concatenate([np.zeros((0, len(columns)), np.bool_), *self.blocks(columns, count)])

    def graph_file(self, graph: FiringGraph, targets: TargetArray) -> GraphFile:
        """The run of this graph."""
        limits.check_limit("the bytes of the run's graph file", self._size, limits.JSON_BYTES)
        changes = [json.loads(line) for line in self._read().splitlines() if line[:1] == b"{"]
        rows = self.rows(np.arange(self.width), len(targets))
        return GraphFile(graph, rows, targets, self._settings | {"changes": changes})

    def __getstate__(self) -> dict[str, Any]:
        return vars(self) | {"_file": self._read()}

    def __setstate__(self, state: dict[str, Any]) -> None:
        vars(self).update(state)
        self._open(state["_file"])

    def _open(self, data: bytes) -> None:
        self._file = tempfile.SpooledTemporaryFile(_IN_MEMORY)  # noqa: SIM115
        weakref.finalize(self, self._file.close)
        self._file.write(data)

    def _write(self, line: str) -> None:
        if self._file.tell() <= limits.TABLE_BYTES:
            self._file.write(line.encode() + b"\n")

    def _read(self) -> bytes:
        self._file.seek(0)
        return self._file.read()


def _on_bits(line: bytes) -> Any:
    """The columns that are on in a row's line."""
    if line.startswith(b"["):
        return json.loads(line)
    return np.unpackbits(np.frombuffer(bytes.fromhex(line.decode()), np.uint8)).nonzero()[0]
