"""Say why an edge ended as it did, why a vertex came and went, or why it fired or did not.

In a trace of several rounds, it answers for each round that has the edge or the vertex. Of a
graph file, it replays only the part that can affect the answer.

examples:
  fgagents why run.jsonl --edge b v
  fgagents why run.jsonl --vertex v
  fgagents why run.jsonl --vertex v --tick 6
"""

import argparse

from fgagents.cli import common, runs
from fgagents.files.graphfile import GraphFile
from fgagents.history.recording import Round, lives_of
from fgagents.simulation.partial_replay import replay_for_edge, replay_for_vertex
from fgagents.view.text.why import why_edge, why_vertex


def configure(parser: argparse.ArgumentParser) -> None:
    runs.add_run(parser)
    subject = parser.add_mutually_exclusive_group(required=True)
    subject.add_argument("--edge", nargs=2, metavar=("FROM", "TO"), help="the edge to explain")
    subject.add_argument(
        "--vertex", metavar="V", help="the vertex to explain: its life, or its firing at --tick"
    )
    parser.add_argument(
        "--tick",
        type=int,
        metavar="T",
        help="the tick, with --vertex; with --edge, it chooses among edges that had the same ends",
    )
    common.add_json(parser)


def run(arguments: argparse.Namespace) -> None:
    def replay(file: GraphFile) -> Round:
        if arguments.edge:
            return replay_for_edge(file, arguments.edge[0], arguments.edge[1], arguments.tick)
        return replay_for_vertex(file, arguments.vertex, arguments.tick)

    trace = runs.open_run(arguments, replay)
    rounds = trace.rounds_with(*(arguments.edge or [arguments.vertex]))
    if arguments.edge:
        ends = tuple(arguments.edge)
        rounds = [found for found in rounds if ends in _edges(found)] or rounds
    if arguments.tick is not None:
        rounds = [found for found in rounds if arguments.tick < found.ticks] or rounds
    if arguments.edge:
        answers = [(r, why_edge(r, ends[0], ends[1], arguments.tick)) for r in rounds]
    else:
        answers = [(r, why_vertex(r, arguments.vertex, arguments.tick)) for r in rounds]
    if arguments.json:
        documents = [
            {"round": found.number, **vars(why), "chain": [step._asdict() for step in why.chain]}
            for found, why in answers
        ]
        common.print_json({"rounds": documents})
        return
    titled = len(trace.rounds) > 1
    print("\n\n".join(f"{runs.heading(r)}\n{why}" if titled else str(why) for r, why in answers))


def _edges(found: Round) -> set[tuple[str, ...]]:
    """The ends of every edge that the round has had, as they are typed."""
    return {tuple(map(str, life.edge[:2])) for life in lives_of(found).edges}
