"""Step through a run in the terminal, both ways, told in sentences.

When the output or the input is piped, the whole narration is printed instead, with one line for
each stretch of ticks in which messages only travel, and then the ending.

example:
  fgagents step lesson/dying.json
"""

import argparse
import cmd
import re
import shutil
import sys
import textwrap

from fgagents.cli import common, runs
from fgagents.errors import FgagentsError
from fgagents.history.recording import Round, Trace
from fgagents.view.text.ending import ending_of
from fgagents.view.text.introduction import introduce
from fgagents.view.text.narration import follow_row, narrate
from fgagents.view.text.parsing import edge_in, is_vertex, vertex_in
from fgagents.view.text.transcript import transcript
from fgagents.view.text.why import why_edge, why_vertex

HELP = """\
  n, next, Enter   the next tick
  b, back          the tick before
  g, go TICK       go to a tick
  r, removal       run until an edge or a vertex is removed or cut
  s, show VERTEX   a vertex's edges, and why it fired or did not
  w, why FROM TO   an edge's life, as in: w b -> v
  w, why VERTEX    a vertex's life, with the reasons for its changes
  f, follow ROW    one row's spikes, verdict and feedback
  end              the last tick, and what survived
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
        _say(HELP)
        Stepper(trace).cmdloop()
        return
    say = _say if sys.stdout.isatty() else print  # a pipe gets whole lines, whatever COLUMNS says
    for recorded in trace.rounds:
        say(f"{runs.heading(recorded)}\n{introduce(recorded)}\n")
        for paragraph in transcript(recorded):
            say(f"{paragraph}\n")
        say(f"{_ending(recorded)}\n")


class Stepper(cmd.Cmd):
    """The prompt. Each `do_` method is a command."""

    def __init__(self, trace: Trace) -> None:
        super().__init__()
        self.trace, self.tick = trace, 0
        self.onecmd(f"round {trace.rounds[0].number}")

    def onecmd(self, line: str) -> bool:
        word, _, rest = line.strip().partition(" ")
        short = {"": "next", "EOF": "quit", "exit": "quit", "?": "help", "r": "removal"}
        commands = ("next", "back", "go", "show", "why", "follow", "edges", "help", "quit")
        short |= {name[0]: name for name in commands}
        try:
            return bool(super().onecmd(f"{short.get(word, word)} {rest}"))
        except FgagentsError as error:
            _say(f"{str(error)[0].upper()}{str(error)[1:]}")
            return False

    def default(self, line: str) -> None:
        _say(f"There is no command {line.split()[0]!r}: type help.")

    def do_help(self, arg: str) -> None:
        _say(HELP)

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
        later = self.run.events(ticks=ticks, kinds=("remove", "cut_edge", "remove_vertex"))
        if (removal := next(later, None)) is None:
            raise FgagentsError(f"no edge is removed after tick {self.tick}")
        self._go(removal.tick)

    def do_show(self, text: str) -> None:
        vertex = vertex_in(self.run, text)
        edges = [edge for edge in self.run.state_at(self.tick).edges if vertex in edge[:2]]
        if edges:
            common.print_edges(edges)
        _say(why_vertex(self.run, vertex, self.tick))

    def do_why(self, text: str) -> None:
        if is_vertex(self.run, text):
            _say(why_vertex(self.run, vertex_in(self.run, text)))
        elif ends := edge_in(self.run, text):
            _say(why_edge(self.run, *ends, self.tick if self.run.ticks else None))
        else:
            raise FgagentsError("why takes two names, or a vertex: why FROM -> TO, or why VERTEX")

    def do_follow(self, text: str) -> None:
        account = follow_row(self.run, _number(text.removeprefix("row"), "follow"))
        for tick, sentences in account.items():
            for at, sentence in enumerate(sentences):
                _say(f"  {'' if at else f'tick {tick}':<8}  {sentence}")

    def do_end(self, _: str) -> None:
        self._go(self.run.ticks - 1)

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
        _say(f"\n{runs.heading(self.run)}\n{introduce(self.run)}")
        self._go(0)

    def _go(self, tick: int) -> None:
        _say(narrate(self.run, tick))
        if tick == self.run.ticks - 1:
            _say(_ending(self.run))
        self.tick = tick
        self.prompt = f"[tick {tick} of {self.run.ticks - 1}] "


def _ending(run: Round) -> str:
    return "\n  ".join(["The ending", *ending_of(run)])


def _say(text: object) -> None:
    """Print, folded between words to the terminal's width."""
    width = shutil.get_terminal_size((0, 0)).columns - 1
    for line in str(text).split("\n"):
        if 0 < width < len(line):
            heading = re.match(r".{0,17}  (?=\S)", line)  # such as a phase, which the rest clears
            indent = " " * min(heading.end() if heading else 0, width // 3)
            line = textwrap.fill(
                line,
                width,
                subsequent_indent=indent,
                break_long_words=False,
                break_on_hyphens=False,
            )
        print(line)


def _number(text: str, command: str) -> int:
    try:
        return int(text)
    except ValueError:
        raise FgagentsError(f"{command} takes a number, as in: {command} 1") from None
