"""Keeps a run's rows and changes in a temporary file, until they are wanted for a graph file."""

import json
import tempfile
import weakref
from collections.abc import Iterable
from typing import Any

import numpy as np

from fgagents import limits
from fgagents.engine.changes import change_record
from fgagents.engine.events import AddInput, Change
from fgagents.engine.graph import FiringGraph
from fgagents.engine.rows.bits import Bits
from fgagents.files.graphfile import GraphFile

_IN_MEMORY = 1 << 16  # bytes


class RunSpool:
    """Each line is a row in hexadecimal, or a change in JSON. `width` is that of the widest row.

    It stops writing when a graph file could no longer hold the run.
    """

    def __init__(self, settings: dict[str, Any]) -> None:
        self.width, self._settings = 0, settings
        self._size = 0  # at most what the graph file would have
        self._open(b"")

    def add_row(self, row: bytes) -> None:
        """Add a row that has a byte for each bit."""
        self.width = len(row)
        self._write(np.packbits(np.frombuffer(row, np.uint8)).tobytes().hex(), len(row))

    def add_changes(self, changes: Iterable[Change]) -> None:
        """Add changes, but for new inputs: a graph file has all its inputs from the start."""
        for change in changes:
            if not isinstance(change, AddInput):
                line = json.dumps(change_record(change, str))
                self._write(line, len(line))

    def graph_file(self, graph: FiringGraph, targets: Bits) -> GraphFile:
        """The run of this graph. A column that came late is off in the rows before."""
        limits.check_limit("the bytes of the run's graph file", self._size, limits.JSON_BYTES)
        lines = self._read().splitlines()
        changes = [json.loads(line) for line in lines if line.startswith(b"{")]
        digits = -(-self.width // 8) * 2
        rows = b"".join(line.ljust(digits, b"0") for line in lines if not line.startswith(b"{"))
        packed = np.frombuffer(bytes.fromhex(rows.decode()), np.uint8)
        bits = np.unpackbits(packed.reshape(len(targets), digits // 2), axis=1, count=self.width)
        return GraphFile(graph, bits.view(np.bool_), targets, self._settings | {"changes": changes})

    def __getstate__(self) -> dict[str, Any]:
        return vars(self) | {"_file": self._read()}

    def __setstate__(self, state: dict[str, Any]) -> None:
        vars(self).update(state)
        self._open(state["_file"])

    def _open(self, data: bytes) -> None:
        self._file = tempfile.SpooledTemporaryFile(_IN_MEMORY)  # noqa: SIM115
        weakref.finalize(self, self._file.close)
        self._file.write(data)

    def _write(self, line: str, size: int) -> None:
        self._size += size
        if self._size <= limits.JSON_BYTES:
            self._file.write(line.encode() + b"\n")

    def _read(self) -> bytes:
        self._file.seek(0)
        return self._file.read()
