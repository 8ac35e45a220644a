"""The entry point. It loads only the chosen command, and turns every fault into one message."""

import argparse
import io
import os
import re
import signal
import sys
import warnings
from collections.abc import Sequence
from contextlib import suppress
from importlib import import_module
from typing import Any, NoReturn

from fgagents import __version__
from fgagents.errors import FgagentsError, FgagentsWarning, suggestion
from fgagents.files.disk import is_closed_pipe

# Each command is the module fgagents.cli.NAME, with `configure(parser)` and `run(arguments)`.
COMMANDS = {
    "grow": "grow rules from an empty graph, on a built-in grid or your own table",
    "demo": "hide a factor in a noisy grid and recover it; needs no file",
    "identify": "find the rules that explain one column of a table",
    "predict": "apply a saved model to a table",
    "export": "print a saved model as SQL or as a Python function",
    "drain": "run a graph file",
    "play": "open the playground, or its guided lesson, in a browser",
    "lesson": "copy the lesson's page and files into a folder",
    "step": "step through a graph file or a trace, told in sentences",
    "why": "say why an edge ended, or why a vertex fired",
    "replay": "turn a trace into a page, a picture or an animation",
    "events": "list a trace's events, or export them",
    "plan": "choose T, N, p and q for the error rates that you accept",
    "sweep": "run a grid of parameters many times, into a CSV file",
}


class _Parser(argparse.ArgumentParser):
    def __init__(self, **options: Any) -> None:
        super().__init__(**options)
        # Before Python 3.14, argparse takes a value such as -1e30 or -99,9 for an unknown flag.
        self._negative_number_matcher = re.compile(r"-\.?\d")

    def error(self, message: str) -> NoReturn:
        raise FgagentsError(f"{message} (see '{self.prog} --help')")


def main(argv: Sequence[str] | None = None) -> int:
    """Run one command. The exit status is 0, 2 for bad input, or 128 plus a signal's number."""
    for stream in (sys.stdout, sys.stderr):
        if isinstance(stream, io.TextIOWrapper):  # pipes get UTF-8, whatever the locale
            stream.reconfigure(encoding=None if stream.isatty() else "utf-8", errors="replace")
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("always", FgagentsWarning)
            warnings.showwarning = _show_warning
            _run(list(sys.argv[1:] if argv is None else argv))
        sys.stdout.flush()
    except FgagentsError as error:
        return _say(f"error: {error}", status=2)
    except KeyboardInterrupt:
        return _say("interrupted", status=128 + signal.SIGINT)
    except OSError as error:
        _drop_output()
        if is_closed_pipe(error):
            return 141
        place = error.filename or "the output"
        return _say(f"error: {place}: {(error.strerror or str(error)).lower()}", status=2)
    except MemoryError:
        return _say("error: out of memory: the input is too large for this machine", status=2)
    return 0


def _run(argv: list[str]) -> None:
    parser = _Parser(
        prog="fgagents",
        description="Firing graphs as SimPy agents: readable rules, and the reason for each.",
        epilog="Start with 'fgagents grow'. Each command has a --help of its own.",
    )
    parser.add_argument("--version", action="version", version=f"fgagents {__version__}")
    commands = parser.add_subparsers(title="commands", metavar="COMMAND")
    chosen = argv[0] if argv else "-"
    if not chosen.startswith("-") and chosen not in COMMANDS:
        parser.error(f"there is no command {chosen!r}.{suggestion(chosen, COMMANDS)}")
    for name, summary in COMMANDS.items():
        command = commands.add_parser(
            name, help=summary, formatter_class=argparse.RawDescriptionHelpFormatter
        )
        if name == chosen:
            module = import_module(f"fgagents.cli.{name}")
            command.description = module.__doc__
            module.configure(command)
            module.run(command.parse_args(argv[1:]))
            return
    parser.parse_args(argv)
    parser.print_help()


def _say(message: str, status: int = 0) -> int:
    with suppress(OSError):
        print(f"fgagents: {message}", file=sys.stderr)
    return status


def _show_warning(message: object, *_: object, **__: object) -> None:
    _say(f"warning: {message}")


def _drop_output() -> None:
    """Point stdout at nothing, so that the interpreter's last flush cannot fail again."""
    with suppress(OSError, ValueError):
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
