"""Describes the public surface as plain data, and lists what a later one has broken.

To pin a release, run this file with that release and tests/ on the path, and keep its output in
tests/data. Then run samples.py.
"""

import argparse
import inspect
import json
import sys
import tempfile
from importlib import import_module
from pathlib import Path

import samples
from helpers import DATA, customer_rows

import fgagents
from fgagents.cli.main import COMMANDS

REQUIRED = "<required>"


def parameters(function):
    """Each parameter as [name, kind, default]."""
    try:
        given = inspect.signature(function).parameters.values()
    except ValueError:  # one of Python's own, such as an exception's
        return []
    return [
        [p.name, p.kind.name, REQUIRED if p.default is p.empty else repr(p.default)] for p in given
    ]


def members(owner):
    """The public attributes that fgagents gave an object or a class; methods with parameters."""
    kind = owner if inspect.isclass(owner) else type(owner)
    ours = [base for base in kind.__mro__ if base.__module__.startswith("fgagents")]
    names = {name for base in ours for name in vars(base)}
    if owner is not kind:
        names |= set(getattr(owner, "__dict__", ()))
    found = {}
    for name in sorted(name for name in names if not name.startswith("_")):
        if name.startswith("set_") and name.endswith("_request"):  # scikit-learn adds these
            continue
        member = getattr(kind, name, None)
        found[name] = parameters(member) if inspect.isroutine(member) and callable(member) else []
    if hasattr(kind, "_fields"):
        found["<tuple>"] = list(kind._fields)
    if issubclass(kind, fgagents.events.Event):
        found["<tuple>"] = list(kind.__match_args__)
    return found


def returned():
    """One of each kind of object that the public functions hand out."""
    file = fgagents.read_graph(DATA / "graph-v1.json")
    run = (file.graph, file.rows, file.targets)
    result = fgagents.drain(*run, **file.settings, history=True)
    simulation = fgagents.Simulation(*run, **file.settings)
    agents = simulation.agents
    trace = fgagents.read_trace(DATA / "trace-v1.jsonl")
    rows = customer_rows(120)
    table = dict(zip(rows[0], zip(*rows[1:], strict=True), strict=True))
    found = fgagents.identify(table, "member")
    model = fgagents.read_model(DATA / "model-v1.json")
    grid = fgagents.grids.SignalPlusNoise(n_bits=20, n_linked=3)
    why = fgagents.view.why_vertex(trace, file.graph.outputs[0], 2)
    with tempfile.TemporaryDirectory() as folder:
        (Path(folder) / "t.csv").write_text("a,b\n1,2\n")
        read = fgagents.read_table(Path(folder) / "t.csv")
    return {
        "read_graph": file,
        "drain": result,
        "drain.settings": result.settings,
        "drain.edges[]": result.edges[0],
        "drain.edges[].state": result.edges[0].state,
        "drain.stop": result.stop,
        "drain.walks[]": next(iter(result.walks.values())),
        "Simulation": simulation,
        "Simulation.agents[input]": agents[next(iter(file.graph.inputs))],
        "Simulation.agents[core]": agents[next(iter(file.graph.levels))],
        "Simulation.agents[output]": agents[file.graph.outputs[0]],
        "Simulation.agents[].incoming[]": agents[file.graph.outputs[0]].incoming[0],
        "read_trace": trace,
        "read_trace.round": trace.round(),
        "read_table": read,
        "read_model": model,
        "read_model.rules[]": model.rules[0],
        "read_model.conditions[]": model.conditions[0],
        "read_model.columns[]": next(iter(model.columns.values())),
        "identify": found,
        "identify.score": found.score,
        "recover": fgagents.recover(*grid.rows(200)),
        "pack": fgagents.pack(file.rows),
        "grids.SignalPlusNoise": grid,
        "grids.SparseGrid": fgagents.grids.SparseGrid(n_bits=50),
        "view.why_vertex": why,
        "view.why_vertex.chain[]": why.chain[0],
        "view.narrate[]": fgagents.view.narrate(trace, 2)[0],
        "FiringGraphClassifier": fgagents.FiringGraphClassifier().fit(*grid.rows(100)),
    } | (returned_since_delays() if samples.HAS_DELAYS else {})


def returned_since_delays():
    """The kinds of object that 6fd7758 added, or gave attributes that only some of them have."""
    with tempfile.TemporaryDirectory() as folder:
        made = samples.make(Path(folder))
    found, checklist = made["findings-log-auto"], made["model-form-checklist"]
    return {
        "Channel": made["channel"],
        "Simulation.collect": made["collector"],
        "Simulation.fork": made["simulation-timed"].fork(),
        "Simulation.agents[].outgoing[]": next(iter(made["agent-input"].outgoing)),
        "drain.graph": made["graph-timed"],
        "drain.graph.edges[]": made["graph-timed"].edges[0],
        "drain.changes[]": made["result-timed"].changes[0],
        "read_trace.round.sample": made["trace-sampled"].round().sample,
        "read_trace.round.state_at": made["result-of-a-trace"],
        "identify.held_out": made["findings-file"].held_out,
        "identify.replay": made["trace-replayed"],
        "identify(lags)": found,
        "identify(lags).held_out": found.held_out,
        "identify(lags).model.series": found.model.series,
        "identify(lags).model.conditions[]": found.model.conditions[0],
        "identify(checklist).model": checklist,
        "identify(checklist).model.rules[]": checklist.rules[0],
        "view.why_edge": made["explanation-edge-timed"],
    }


def flags(command):
    """A command's arguments, under each of their spellings."""
    parser = argparse.ArgumentParser()
    import_module(f"fgagents.cli.{command}").configure(parser)
    found, place = {}, 0
    for action in parser._actions:
        place += not action.option_strings
        for name in action.option_strings or [f"argument {place}"]:
            found[name] = {
                "takes": action.nargs,
                "default": repr(action.default),
                "required": action.required,
                "choices": dict.fromkeys(action.choices or (), True),
            }
    return found


def describe():
    names = {}
    for module in (fgagents, fgagents.events, fgagents.grids, fgagents.theory, fgagents.view):
        prefix = "" if module is fgagents else module.__name__.rpartition(".")[2] + "."
        for name in module.__all__:
            thing = getattr(module, name)
            entry = names[prefix + name] = members(thing) if inspect.isclass(thing) else {}
            if callable(thing):
                entry["()"] = parameters(thing)
    return {
        "names": names,
        "returned": {name: members(thing) for name, thing in returned().items()},
        "commands": {command: flags(command) for command in COMMANDS},
    }


def breaks(old, new, place=""):
    """What a program written against `old` would miss in `new`."""
    if isinstance(old, dict):
        for key in old:
            if key not in new:
                yield f"{place} {key} is gone"
            else:
                yield from breaks(old[key], new[key], f"{place} {key}")
        for key in new.keys() - old.keys():
            if isinstance(new[key], dict) and new[key].get("required") is True:
                yield f"{place} now requires {key}"
    elif isinstance(old, list) and not place.endswith("<tuple>"):
        yield from _broken_calls(old, new, place)
    elif old != new:
        yield f"{place} was {old}, and is {new}"


def _broken_calls(old, new, place):
    now = {name: (at, kind, default) for at, (name, kind, default) in enumerate(new)}
    for at, (name, kind, default) in enumerate(old):
        if name not in now:
            yield f"{place} has lost {name}"
            continue
        new_at, new_kind, new_default = now[name]
        moved = kind.startswith("POSITIONAL") and new_at != at
        if moved or new_kind != kind or default not in (REQUIRED, new_default):
            yield f"{place} has changed {name}"
    known = {name for name, _, _ in old}
    for name, kind, default in new:
        if name not in known and default == REQUIRED and not kind.startswith("VAR"):
            yield f"{place} now requires {name}"


if __name__ == "__main__":
    sections = [
        f"{json.dumps(title)}: {{\n"
        + ",\n".join(f"{json.dumps(name)}: {json.dumps(entry)}" for name, entry in section.items())
        + "\n}"
        for title, section in describe().items()
    ]
    sys.stdout.write("{" + ",\n".join(sections) + "}\n")
