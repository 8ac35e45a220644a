"""Converts the findings that release f69132e pickled."""

from collections import namedtuple
from typing import Any

import numpy as np

from fgagents import limits
from fgagents.learn.search.rounds import RoundResult
from fgagents.tables.bits.task import Task

# A `RoundResult` as it was stored: only the bits that survived, with their counts.
OldRoundResult = namedtuple(
    "OldRoundResult", "sampled preselected rows targets parameters kept hits misses"
)


def upgrade_findings(state: dict[str, Any]) -> None:
    """Give such findings the attributes that they lack. Their rows counted as independent."""

    def upgraded(old: OldRoundResult | None) -> RoundResult | None:
        if old is None:
            return None
        result = RoundResult(*old[:5])
        result.likely, result.totals = old.kept, (old.hits, old.misses)
        return result

    (model, grid, rules, first), codes = state["_learnt"], state.pop("_codes")
    stored = vars(grid)  # the grid's pickled state
    names, column = stored["_names"], stored["_column"]
    stored.update(rich=False, cases={}, shelved=np.zeros(0, np.bool_), _most=limits.BITS)
    rules = [tuple(pick._replace(origin=upgraded(pick.origin)) for pick in rule) for rule in rules]
    positive = None if state["positive"] is None else model.classes.index(state["positive"])
    state.update(
        _learnt=state["_learnt"]._replace(picks=rules, first=upgraded(first)),
        _task=Task(names, column, model.target, model.classes, codes, positive),
        _units=np.arange(len(codes)),
        _form="rules",
    )
