"""Firing graphs as SimPy agents: readable rules, and the reason for each.

The names in `__all__` are the public API. Each is imported when first used, so importing the
package is quick and loads neither matplotlib nor scikit-learn.
"""

from importlib.util import find_spec
from typing import TYPE_CHECKING

from fgagents import notebook_repr, view
from fgagents.lazy import lazy_getattr

__version__ = "0.1.0"

_HOMES = {
    "Channel": "engine.channel",
    "CoreAgent": "engine.agents",
    "Edge": "engine.graph",
    "FgagentsError": "errors",
    "FgagentsWarning": "errors",
    "FiringGraph": "engine.graph",
    "FiringGraphClassifier": "learn.classifier",
    "Grower": "method.grower",
    "Model": "tables.model",
    "OutputAgent": "engine.agents",
    "Result": "engine.result",
    "Simulation": "simulation.simulation",
    "TraceWriter": "files.trace",
    "drain": "method.draining",
    "events": "engine.events",
    "export": "tables.export",
    "fire": "fast.forward",
    "grids": "grids",
    "grow": "growth.grow",
    "identify": "learn.identify",
    "joint_graph": "method.graphs",
    "pack": "engine.rows.packed",
    "read_graph": "files.graphfile",
    "read_model": "tables.model",
    "read_pickle": "pickles",
    "read_table": "tables",
    "read_trace": "files.trace",
    "recover": "learn.search.recover",
    "rows_from_times": "engine.rows.times",
    "sample": "method.sampling",
    "sample_and_drain": "method.procedure",
    "single_graph": "method.graphs",
    "sweep": "sweeps",
    "theory": "theory",
    "view": "view",
    "write_graph": "files.graphfile",
}
# Without its extra, the classifier would break `import *` and `help`, so it is not listed then.
__all__ = [name for name in _HOMES if name != "FiringGraphClassifier" or find_spec("sklearn")]
__getattr__ = lazy_getattr(__name__, _HOMES)
__dir__ = __all__.copy


def _html_of(shown: object) -> str:
    """An object as a notebook shows it. Drawing is loaded only to draw."""
    from fgagents.learn.findings import Findings
    from fgagents.learn.views.page import findings_html
    from fgagents.view.notebook import html_of

    return findings_html(shown) if isinstance(shown, Findings) else html_of(shown)


# The views know nothing of the learner, so its pictures are joined to them here.
view.add_view("plot_lags", "learn.views.lags")
view.add_view("plot_rounds", "learn.views.rounds")
notebook_repr.draw_with(_html_of)

if TYPE_CHECKING:
    from fgagents import grids as grids
    from fgagents import theory as theory
    from fgagents.engine import events as events
    from fgagents.engine.agents import CoreAgent as CoreAgent
    from fgagents.engine.agents import OutputAgent as OutputAgent
    from fgagents.engine.channel import Channel as Channel
    from fgagents.engine.graph import Edge as Edge
    from fgagents.engine.graph import FiringGraph as FiringGraph
    from fgagents.engine.result import Result as Result
    from fgagents.engine.rows.packed import pack as pack
    from fgagents.engine.rows.times import rows_from_times as rows_from_times
    from fgagents.errors import FgagentsError as FgagentsError
    from fgagents.errors import FgagentsWarning as FgagentsWarning
    from fgagents.fast.forward import fire as fire
    from fgagents.files.graphfile import read_graph as read_graph
    from fgagents.files.graphfile import write_graph as write_graph
    from fgagents.files.trace import TraceWriter as TraceWriter
    from fgagents.files.trace import read_trace as read_trace
    from fgagents.growth.grow import grow as grow
    from fgagents.learn.classifier import FiringGraphClassifier as FiringGraphClassifier
    from fgagents.learn.identify import identify as identify
    from fgagents.learn.search.recover import recover as recover
    from fgagents.method.draining import drain as drain
    from fgagents.method.graphs import joint_graph as joint_graph
    from fgagents.method.graphs import single_graph as single_graph
    from fgagents.method.grower import Grower as Grower
    from fgagents.method.procedure import sample_and_drain as sample_and_drain
    from fgagents.method.sampling import sample as sample
    from fgagents.pickles import read_pickle as read_pickle
    from fgagents.simulation.simulation import Simulation as Simulation
    from fgagents.sweeps import sweep as sweep
    from fgagents.tables import read_table as read_table
    from fgagents.tables.export import export as export
    from fgagents.tables.model import Model as Model
    from fgagents.tables.model import read_model as read_model
