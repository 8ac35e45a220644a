"""Where the classes that released pickles name are now, so that code is free to move.

A pickle names a class by its module and its name. When either changes, add a line to `MOVED`. If
the old module still exists, also give it `__getattr__ = moved.lookup(__name__)`. When a class's
attributes change, its `__setstate__` converts the old ones.
"""

import sys
from collections.abc import Callable
from importlib import import_module
from importlib.abc import Loader, MetaPathFinder
from importlib.machinery import ModuleSpec
from types import ModuleType
from typing import Any

# The old name and the present one, both without the leading "fgagents.".
MOVED = {
    "files.table.inference.Inference": "moved.Discarded",
    "learn.bitgrid.BitGrid": "learn.bits.grid.BitGrid",
    "learn.findings.Score": "learn.holdout.scores.Score",
    "learn.rounds.Draining": "learn.legacy.OldRoundResult",
    "learn.rounds.Pick": "learn.search.rounds.Pick",
    "learn.recover.Recovery": "learn.search.recover.Recovery",
    "theory.choice.Parameters": "theory.parameters.Parameters",
    "files.trace.recording.Journals": "history.recording.Journals",
    "files.trace.recording.Life": "history.lives.EdgeLife",
    "files.trace.recording.Round": "history.recording.Round",
    "files.trace.recording.Sample": "history.recording.RoundSample",
    "files.trace.recording.Trace": "history.recording.Trace",
    "view.causes.Explanation": "view.text.why.Explanation",
    "view.causes.Step": "view.text.why.Step",
    "view.figures.Plot": "view.plots.figures.Plot",
    "view.firings.Step": "view.text.why.Step",
    "learn.bits.cases.Cases": "learn.bits.value_sets.ColumnValues",
    "learn.bits.task.History": "learn.bits.task.LogIndex",
    "learn.learner.Learnt": "learn.learner.SearchResult",
    "learn.search.counting.Counter": "learn.search.counting.BitCounter",
    "learn.search.rounds.Draining": "learn.search.rounds.RoundResult",
    "learn.search.rounds.Rounds": "learn.search.rounds.RoundRunner",
    "learn.recent.Recent": "learn.incremental.RowBuffer",
    "engine.feed.Block": "engine.rows.feed.Block",
    "engine.packed.PackedRows": "engine.rows.packed.PackedRows",
    "files.table.evidence.Context": "files.table.types.untyped.TableContext",
    "engine.rows.Rows": "engine.rows.reader.RowReader",
    "engine.messages.Link": "engine.links.Link",
    "engine.messages.State": "engine.links.State",
    "engine.messages.FeedbackMessage": "history.legacy.FeedbackMessage",
    "engine.messages.Post": "engine.messages.MessageQueue",
    "engine.post.Mail": "engine.messages.Mail",
    "engine.post.Post": "engine.messages.MessageQueue",
    "engine.wiring.Wiring": "simulation.pickles.Wiring",
    "engine.guard.ReadOnlyError": "engine.guards.read_only.ReadOnlyError",
    "engine.simulation.Simulation": "simulation.simulation.Simulation",
    "engine.collector.Collector": "simulation.collector.Collector",
    "method.growing.Grown": "learn.growth.grown.Grown",
}


class Discarded:
    """Stands in for a class that is gone, whose objects their holder's `__setstate__` drops."""


def lookup(module: str) -> Callable[[str], Any]:
    """A module's `__getattr__`, which finds the classes that have left it."""

    def find(name: str) -> Any:
        new = MOVED.get(f"{module.removeprefix('fgagents.')}.{name}")
        if new is None:
            raise AttributeError(f"module {module!r} has no attribute {name!r}")
        home, _, name = new.rpartition(".")
        return getattr(import_module(f"fgagents.{home}"), name)

    return find


class _OldModules(MetaPathFinder, Loader):
    """Stands in for the modules in `MOVED` that no longer exist. Python asks it last."""

    def find_spec(self, name: str, path: object = None, target: object = None) -> ModuleSpec | None:
        if name.startswith("fgagents.") and any(
            f"fgagents.{old}".startswith(f"{name}.") for old in MOVED
        ):
            return ModuleSpec(name, self, is_package=True)
        return None

    def exec_module(self, module: ModuleType) -> None:
        vars(module)["__getattr__"] = lookup(module.__name__)


def install() -> None:
    """Let `pickle` import the old modules. No other package's imports are affected."""
    sys.meta_path.append(_OldModules())
