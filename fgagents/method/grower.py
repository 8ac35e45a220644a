"""`Grower`: starts the loop of loop.py for each target of a simulation."""

from __future__ import annotations

from collections.abc import Callable

from fgagents.engine.sampler import Seed, generator
from fgagents.errors import FgagentsError
from fgagents.method.loop import Loop
from fgagents.method.workspace import Milestone, Process, Workspace
from fgagents.simulation.simulation import Simulation


class Grower:
    """Grows rules for each target of a simulation, as SimPy processes on its clock.

    It learns as `grow` does, but you run the simulation. So you can look at the rules on the way,
    add processes of your own, or read an endless stream.

    Args:
        sim: A simulation with `keep_reading=True`. Its graph may be empty: a sampled column that
            has no input gets one.
        seed: Same seed, same result.
        forget: Call `sim.forget()` now and then, so that memory follows the live graph.
        observer: Called with each `Milestone`.

    >>> import numpy
    >>> rows = numpy.random.default_rng(0).random((500, 4)) < 0.5
    >>> graph, targets = fgagents.FiringGraph(), rows[:, 1] & rows[:, 3]
    >>> sim = fgagents.Simulation(graph, rows, targets, max_feedbacks=1, keep_reading=True)
    >>> grower = fgagents.Grower(sim)
    >>> result = sim.run()
    >>> grower.rules
    [[(1, 3)]]
    """

    def __init__(
        self,
        sim: Simulation,
        *,
        seed: Seed = 0,
        forget: bool = True,
        observer: Callable[[Milestone], object] | None = None,
    ) -> None:
        if not isinstance(sim, Simulation) or not sim.settings.keep_reading:
            raise FgagentsError("a Grower needs a Simulation that has keep_reading=True")
        self._loops: list[Loop] = []
        space = Workspace(sim, generator(seed), observer or (lambda _: None))
        sim.env.process(self._start(space, forget))

    @property
    def outputs(self) -> list[str]:
        """For each target, the name of the output that predicts it."""
        return [loop.output for loop in self._loops]

    @property
    def rules(self) -> list[list[tuple[int, ...]]]:
        """For each target, its rules now. A rule holds in a row that has all its columns on."""
        return [[tuple(sorted(rule.bits)) for rule in loop.rules] for loop in self._loops]

    def _start(self, space: Workspace, forget: bool) -> Process[None]:
        sim = space.sim
        # A stream says how many targets it has only when the first ones come.
        yield from space.wait(max(0, sim.settings.target_delay + 1 - sim.tick))
        self._loops = [Loop(space, target) for target in range(sim.target_count)]
        while forget:
            yield from space.wait(256)
            sim.forget()
