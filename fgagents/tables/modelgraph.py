"""A list of rules as a firing graph, whose edges carry the lags as delays."""

from collections import Counter
from collections.abc import Sequence

from fgagents.engine.graph import Edge, FiringGraph
from fgagents.errors import FgagentsError, whole_number
from fgagents.method.graphs import unused_name
from fgagents.tables.conditions import Condition, Label, Rule, unlagged

LATENCY = 2  # ticks from a row to its output: one edge to a rule, and one onward


def rules_graph(rules: Sequence[Rule], weight: int, ahead: int) -> FiringGraph:
    """The graph that `Model.graph` describes."""
    if not rules:
        raise FgagentsError("the model has no rule, so it has no graph")
    whole_number("weight", weight)
    conditions = list(dict.fromkeys(c for rule in rules for c in rule.conditions))
    # A condition that lasts just as long as its rule's window needs no vertex of its own.
    uses = dict.fromkeys((c, _window(rule)) for rule in rules for c in rule.conditions)
    most = min(c.lag - (c.span > window) for c, window in uses)
    if whole_number("ahead", ahead, least=0) > most:
        raise FgagentsError(f"ahead is {ahead}, but the model's nearest lag allows only {most}")
    # An input is its condition with no lag, and is so named unless it is read at several.
    tests = Counter(c[:3] for c in conditions)
    direct = {c for c, window in uses if c.span == window}
    shown = [unlagged(c) if c in direct and tests[c[:3]] == 1 else c for c in conditions]
    names = dict(zip(conditions, distinct_names(shown), strict=True))
    taken: set[str | int] = set(names.values())

    def fresh(name: str) -> str:
        taken.add(name := unused_name(name, taken))
        return name

    inputs, levels, edges = {}, {}, []
    outputs: dict[Label, str] = {}
    sources, windows = {}, {}
    for condition, window in uses:
        column, name = conditions.index(condition), names[condition]
        if condition.span == window:
            inputs[name], sources[condition, window] = column, name
            continue
        sources[condition, window] = name = (
            fresh(name) if condition in direct or name in levels else name
        )
        levels[name] = condition.times  # its own edge onward takes the tick that these save
        last = condition.lag + condition.span - window  # the rule's window covers the lags between
        for lag in (*range(condition.lag, last, window), last):
            inputs[step := fresh(str(condition._replace(lag=lag, span=1, times=1)))] = column
            edges.append(Edge(step, name, delay=lag - ahead))
    for number, rule in enumerate(rules, 1):
        if rule.label not in outputs:
            outputs[rule.label] = fresh(str(rule.label))
        levels[vertex := fresh(f"rule {number}")] = len(set(rule.conditions)) - rule.spare
        windows[vertex] = window = _window(rule)
        for condition in dict.fromkeys(rule.conditions):
            lag = condition.lag - ahead if condition.span == window else 0
            edges.append(Edge(sources[condition, window], vertex, delay=1 + lag))
        edges.append(Edge(vertex, outputs[rule.label], weight, drainable=True))
    return FiringGraph(inputs, levels, outputs.values(), edges, windows)


def _window(rule: Rule) -> int:
    """The ticks for which a rule's vertex remembers an event: the shortest that any is wanted."""
    return min(c.span if c.event and c.times == 1 else 1 for c in rule.conditions)


def distinct_names(conditions: Sequence[Condition | str]) -> list[str]:
    """The conditions' texts as names of vertices, primed where two would print alike."""
    names: dict[str | int, None] = {}
    for condition in conditions:
        names[unused_name(str(condition), names)] = None
    return [str(name) for name in names]
