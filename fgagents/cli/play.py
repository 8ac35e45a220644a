"""Open the playground in a browser: change a graph, and watch the agents run it.

With no file it opens the guided lesson. It serves this machine only, at the address that it
prints, and never writes to FILE: the page has a button that saves. Ctrl-C stops it.

examples:
  fgagents play
  fgagents play lesson/dying.json --port 8000 --no-browser
  fgagents play --export site
"""

import argparse
import threading
import warnings
import webbrowser
from contextlib import suppress

from fgagents import limits
from fgagents.cli import common
from fgagents.errors import FgagentsError, FgagentsWarning
from fgagents.files.disk import display_name, read_bytes
from fgagents.files.document import located
from fgagents.play.export import check_destination, export
from fgagents.play.lesson import is_lesson, lesson_page
from fgagents.play.runner import play
from fgagents.play.runtime import cached_runtime, read_runtime
from fgagents.play.server import Playground
from fgagents.view.web.page import page_html

_USUAL_PORT = 8642


def configure(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "file", nargs="?", metavar="FILE", help="a graph file, or a lesson's .toml file or folder"
    )
    parser.add_argument(
        "--port",
        type=int,
        default=0,
        metavar="N",
        help=f"listen here (default: {_USUAL_PORT} if free)",
    )
    parser.add_argument("--no-browser", action="store_true", help="only print the address")
    parser.add_argument(
        "--export", metavar="DIR", help="write static files for any web server here, and stop"
    )
    parser.add_argument(
        "--runtime",
        metavar="DIR",
        help="with --export: take Pyodide and the wheels from here, not through npm and pip",
    )


def run(arguments: argparse.Namespace) -> None:
    if not 0 <= arguments.port <= 65535:
        raise FgagentsError(f"--port must be from 0 to 65535, not {arguments.port}")
    if arguments.export is None and arguments.runtime is not None:
        raise FgagentsError("--runtime is only for --export")
    if arguments.export is not None and arguments.port:
        raise FgagentsError("--export starts no server, so it takes no --port")
    page = lesson_page(live=True) if arguments.file is None else _page_of(arguments.file)
    if arguments.export is not None:
        _export(page, arguments.export, arguments.runtime)
        return
    warnings.simplefilter("ignore", FgagentsWarning)  # what a request holds is not for the terminal
    with _listen(page, arguments.port) as server, suppress(KeyboardInterrupt):
        print(server.address, flush=True)
        common.note("The playground is at that address. Ctrl-C stops it.")
        if not arguments.no_browser:
            # Some browsers do not return until they are closed, and they need the server meanwhile.
            threading.Thread(target=_open_browser, args=[server.address], daemon=True).start()
        server.serve_forever()


def _listen(page: str, port: int) -> Playground:
    """A browser stores work by port, so with none given the same one is tried at each start."""
    if not port:
        with suppress(FgagentsError):
            return Playground(page, _USUAL_PORT)
    return Playground(page, port)


def _page_of(path: str) -> str:
    if is_lesson(path):
        return lesson_page(live=True, path=path)
    name, data = display_name(path), read_bytes(path, limits.PLAY_REQUEST_BYTES)
    with located(name):
        played = play(data, name=name)
    return page_html([played.run], live=played.text)


def _export(page: str, path: str, runtime: str | None) -> None:
    folder = check_destination(path)
    export(page, folder, cached_runtime(common.note) if runtime is None else read_runtime(runtime))
    common.note(f"Wrote the playground to {folder}. Put that folder on any web server.")


def _open_browser(address: str) -> None:
    with suppress(webbrowser.Error, OSError, ValueError):
        if webbrowser.open(address):
            return
    common.note("No browser could be started: paste the address into one.")
