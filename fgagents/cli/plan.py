"""Choose T, N, p and q so that edges of one precision survive and those of another do not.

example:
  fgagents plan --keep 0.6 --drop 0.3 --miss-rate 0.01 --false-rate 0.001
"""

import argparse

from fgagents.cli import common
from fgagents.theory import plan


def configure(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument
    add("--keep", type=float, required=True, metavar="PRECISION", help="of the edges to keep")
    add("--drop", type=float, required=True, metavar="PRECISION", help="of the edges to drop")
    for flag, text in (("--miss-rate", "keep is removed"), ("--false-rate", "drop survives")):
        meaning = f"the accepted chance that an edge to {text} (default: 0.05)"
        add(flag, type=float, default=0.05, metavar="RATE", help=meaning)
    common.add_json(parser)


def run(arguments: argparse.Namespace) -> None:
    keep, drop = arguments.keep, arguments.drop
    found = plan(keep, drop, miss_rate=arguments.miss_rate, false_rate=arguments.false_rate)
    if arguments.json:
        rates = {"miss_rate": found.miss_rate, "false_rate": found.false_rate}
        common.print_json(found.parameters._asdict() | rates)
        return
    p, q, weight, max_feedbacks = found.parameters
    print(f"max_feedbacks T = {max_feedbacks}, weight N = {weight}, p = {p}, q = {q}")
    print(f"An edge of precision {keep:g} is removed with probability {found.miss_rate:.3g}.")
    print(f"An edge of precision {drop:g} survives with probability {found.false_rate:.3g}.")
