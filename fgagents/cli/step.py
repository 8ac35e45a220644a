"""Step through a run in the terminal, both ways, told in sentences.

When the output or the input is piped, the whole narration is printed instead, with one line for
each stretch of ticks in which messages only travel.

example:
  fgagents step lesson/dying.json
"""

import argparse
import cmd
import shlex
import sys

from fgagents.cli import common, runs
from fgagents.errors import FgagentsError
from fgagents.files.trace import Round, Trace
from fgagents.view.causes import why_edge, why_vertex
from fgagents.view.introduction import introduce
from fgagents.view.narration import narrate
from fgagents.view.story import story

HELP = """\
  n, next, Enter   the next tick
  b, back          the tick before
  g, go TICK       go to a tick
  r, removal       run until an edge is removed or cut
  s, show VERTEX   a vertex's edges, and why it fired or did not
  w, why FROM TO   an edge's life; quote names that have spaces
  e, edges         every drainable edge's weight
  round N          go to another round
  h, help          this list
  q, quit          leave"""


def configure(parser: argparse.ArgumentParser) -> None:
    runs.add_run(parser)
    parser.add_argument(
        "--interactive", action="store_true", help="read commands even when input is piped"
    )
    parser.epilog = f"at the prompt:\n{HELP}"


def run(arguments: argparse.Namespace) -> None:
    trace = runs.open_run(arguments)
    if arguments.interactive or (sys.stdin.isatty() and sys.stdout.isatty()):
        print(HELP)
        Stepper(trace).cmdloop()
        return
    for recorded in trace.rounds:
        print(f"{runs.heading(recorded)}\n{introduce(recorded)}\n")
        for paragraph in story(recorded):
            print(paragraph, end="\n\n")


class Stepper(cmd.Cmd):
    """The prompt. Each `do_` method is a command."""

    def __init__(self, trace: Trace) -> None:
        super().__init__()
        self.trace, self.tick = trace, 0
        self.onecmd(f"round {trace.rounds[0].number}")

    def onecmd(self, line: str) -> bool:
        word, _, rest = line.strip().partition(" ")
        short = {"": "next", "EOF": "quit", "exit": "quit", "?": "help", "r": "removal"}
        short |= {
            name[0]: name for name in ("next", "back", "go", "show", "why", "edges", "help", "quit")
        }
        try:
            return bool(super().onecmd(f"{short.get(word, word)} {rest}"))
        except FgagentsError as error:
            print(f"{str(error)[0].upper()}{str(error)[1:]}")
            return False

    def default(self, line: str) -> None:
        print(f"There is no command {line.split()[0]!r}: type help.")

    def do_help(self, arg: str) -> None:
        print(HELP)

    def do_quit(self, _: str) -> bool:
        return True

    def do_next(self, _: str) -> None:
        self._go(self.tick + 1)

    def do_back(self, _: str) -> None:
        self._go(self.tick - 1)

    def do_go(self, text: str) -> None:
        self._go(_number(text, "go"))

    def do_removal(self, _: str) -> None:
        ticks = range(self.tick + 1, self.run.ticks)
        later = self.run.events(ticks=ticks, kinds=("remove", "cut_edge"))
        if (removal := next(later, None)) is None:
            raise FgagentsError(f"no edge is removed after tick {self.tick}")
        self._go(removal.tick)

    def do_show(self, text: str) -> None:
        quoted = text[:1] in "'\"" and text not in map(str, self.run.graph.depths)
        vertex = self.run.vertex(text[1:-1] if quoted else text)
        edges = [edge for edge in self.run.state_at(self.tick).edges if vertex in edge[:2]]
        if edges:
            common.print_edges(edges)
        print(why_vertex(self.run, vertex, self.tick))

    def do_why(self, text: str) -> None:
        try:
            source, target = shlex.split(text)
        except ValueError:
            raise FgagentsError("why takes two names: why FROM TO") from None
        print(why_edge(self.run, source, target, self.tick if self.run.ticks else None))

    def do_edges(self, _: str) -> None:
        common.print_edges(self.run.state_at(self.tick).edges)

    def do_round(self, text: str) -> None:
        number = _number(text, "round")
        found = [run for run in self.trace.rounds if run.number == number]
        if not found:
            raise FgagentsError(
                "\n".join(["the rounds are:", *map(runs.heading, self.trace.rounds)])
            )
        self.run: Round = found[0]
        print(f"\n{runs.heading(self.run)}\n{introduce(self.run)}")
        self._go(0)

    def _go(self, tick: int) -> None:
        print(narrate(self.run, tick))
        self.tick = tick
        self.prompt = f"[tick {tick} of {self.run.ticks - 1}] "


def _number(text: str, command: str) -> int:
    try:
        return int(text)
    except ValueError:
        raise FgagentsError(f"{command} takes a number, as in: {command} 1") from None
