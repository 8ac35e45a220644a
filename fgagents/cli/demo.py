"""Hide a factor in a noisy grid, recover it, and say how well. It needs no file.

It writes a plot of the edges' weights, and a page that replays the run tick by tick.

examples:
  fgagents demo
  fgagents demo --p-noise 0.5 --seed 3 --trace demo.jsonl
"""

import argparse

from fgagents import theory, view
from fgagents.cli import common, outputs
from fgagents.errors import FgagentsError
from fgagents.grids import SignalPlusNoise
from fgagents.history.recording import watch
from fgagents.method.draining import drain
from fgagents.method.graphs import single_graph
from fgagents.method.sampling import sample
from fgagents.simulation.simulation import Simulation
from fgagents.view.text.words import counted

_TITLE = "A factor hidden in a noisy grid"
_FILES = {"weights.png": "picture", "replay.html": "page"}


def configure(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument
    add(
        "-o",
        "--out",
        default="fgagents-demo",
        metavar="DIR",
        help="the folder to write (default: fgagents-demo)",
    )
    add(
        "--p-noise",
        type=float,
        default=0.3,
        metavar="P",
        help="the probability that noise turns a bit on, from 0.1 to 0.6 (default: 0.3)",
    )
    common.add_json(parser)
    common.add_seed(parser)
    common.add_engine(parser)
    common.add_trace(parser)


def run(arguments: argparse.Namespace) -> None:
    if not 0.1 <= arguments.p_noise <= 0.6:
        raise FgagentsError(
            f"--p-noise must be from 0.1 to 0.6 in the demo, not {arguments.p_noise:g}: "
            "'fgagents sweep' takes any probability"
        )
    grid = SignalPlusNoise(n_bits=80, n_linked=8, p_noise=arguments.p_noise, seed=arguments.seed)
    with outputs.replacing(arguments.out, _FILES, None, arguments.trace) as out:
        _demonstrate(grid, arguments, out)
    picture, page = (out.folder / name for name in _FILES)
    common.note(f"Wrote {picture}. Open {page} to step through it.")


def _demonstrate(
    grid: SignalPlusNoise, arguments: argparse.Namespace, out: outputs.Outputs
) -> None:
    p, q, weight, max_feedbacks = chosen = _parameters(grid)
    sampled = sample(grid.stream(1), seed=arguments.seed)
    graph = single_graph(sampled, weight)
    with common.open_trace(arguments, _TITLE, out) as trace:
        result = drain(
            graph, grid, p=p, q=q, max_feedbacks=max_feedbacks, engine=arguments.engine, trace=trace
        )
    found, exact = result.survivors, grid.metrics(result.survivors)
    if arguments.json:
        common.print_json(
            {"linked": grid.linked, "sampled": sampled, "survivors": found}
            | {"precision": exact.precision, "recall": exact.recall}
            | chosen._asdict()
        )
    else:
        linked = len(set(found) & set(grid.linked))
        print(
            f"Hidden:  a factor turns on {len(grid.linked)} of {grid.n_bits} bits, and noise turns "
            f"each on with probability {grid.p_noise:g}.\n"
            f"Sampled: the {len(sampled)} bits that were on in one row with the factor on.\n"
            f"Drained: {result.rows_read} rows, with +{q} for a hit and -{p} for a false alarm. "
            f"{counted(len(sampled) - len(found), 'edge')} removed.\n"
            f"Rule:    {' AND '.join(f'bit {bit}' for bit in found) or 'none'}\n"
            f"It has {linked} of the {len(grid.linked)} hidden bits and {len(found) - linked} "
            f"others: precision {exact.precision:.3f}, recall {exact.recall:.3f}, exactly."
        )
    replayed = watch(Simulation(graph, grid, **result.settings._asdict()), _TITLE)
    noise = [bit for bit in sampled if bit not in grid.linked]
    figure = view.plot_weights(replayed, groups={"hidden bits": grid.linked, "noise bits": noise})
    figure.suptitle(_TITLE)
    picture, page = map(out.draft, _FILES)
    view.save_figure(figure, picture)
    view.save_page(replayed, page)
    out.commit()


def _parameters(grid: SignalPlusNoise) -> theory.Parameters:
    """The paper's p and q, under which hidden bits gain weight, with N and T for few errors."""
    keep, count = theory.precision_from_purity(grid.p_noise, grid.p_factor), 50
    while True:
        chosen = theory.noise_parameters(grid.p_noise, count)
        chosen = chosen._replace(weight=1 + 2 * chosen.weight // 3)
        if theory.survival(keep, chosen) > 0.995 and theory.survival(grid.p_factor, chosen) < 0.001:
            return chosen
        count += count // 4
