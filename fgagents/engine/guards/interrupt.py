"""Defers Ctrl-C, so that it never leaves a tick half done."""

import signal
import threading
from types import FrameType
from typing import Any


class DeferredInterrupt:
    """Within its block, Ctrl-C waits for the block's end. A second one does not wait."""

    def __init__(self) -> None:
        self.came = False
        self._depth = 0
        self._handler: Any = None  # the one to put back

    def __enter__(self) -> None:
        # Only the main thread gets signals, and only a handler written in Python can be put off.
        if not self._depth and threading.current_thread() is threading.main_thread():
            handler = signal.getsignal(signal.SIGINT)
            if callable(handler):
                self._handler = handler
                signal.signal(signal.SIGINT, self._note)
        self._depth += 1

    def __exit__(self, *_: object) -> None:
        self._depth -= 1
        if not self._depth and self._handler:
            handler = self._handler
            signal.signal(signal.SIGINT, handler)
            came, self.came, self._handler = self.came, False, None
            if came:
                handler(signal.SIGINT, None)

    def _note(self, number: int, frame: FrameType | None) -> None:
        self.came = not self.came
        if not self.came:
            self._handler(number, frame)
