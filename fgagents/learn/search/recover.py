"""`recover`: one hidden factor from rows of bits, with no parameter to set."""

from typing import Any, NamedTuple

import numpy as np

from fgagents.engine.bits import as_bits, as_sparse_bits, is_sparse
from fgagents.engine.packed import pack, pack_bits
from fgagents.errors import FgagentsError
from fgagents.learn.search.factor import find_factor, signature_of
from fgagents.learn.search.rounds import Overrides, Rounds
from fgagents.method.draining import check_engine
from fgagents.method.sampling import Seed, generator


class Recovery(NamedTuple):
    """A factor as columns of the rows. It is false, and both lists are empty, if none was found.

    Attributes:
        bits: The short rule: the factor is taken to be on when all of these are.
        signature: Every bit that is linked to the factor.
        precision: The rule's, on the rows that were given.
        recall: The same.
    """

    bits: list[int]
    signature: list[int]
    precision: float
    recall: float

    def __bool__(self) -> bool:
        return bool(self.bits)


def recover(rows: Any, targets: Any, *, seed: Seed = 0, engine: str = "auto") -> Recovery:
    """Find the AND of bits that stands for the factor which `targets` reports.

    `rows` is a 2-D boolean array or a SciPy sparse matrix. Each round's purity, p, q, N and T
    are chosen from the rows.
    """
    check_engine(engine)
    rows = as_sparse_bits(rows) if is_sparse(rows) else as_bits(rows, "rows")
    on, rng = as_bits(targets, "targets"), generator(seed)
    if rows.ndim != 2 or on.shape != rows.shape[:1]:
        raise FgagentsError(
            f"rows must be a 2-D array with one target for each row, but their shapes are "
            f"{rows.shape} and {on.shape}"
        )
    positives = int(on.sum())
    if 0 < positives < len(on) and rows.shape[1]:
        order = rng.permutation(len(on))  # sorted rows would remove even the best edge
        rounds = Rounds(pack(rows[order]), pack_bits(on[order]), rng, engine, Overrides())
        everything = pack_bits(np.ones(len(on), np.bool_))
        if factor := find_factor(rounds, everything, (len(on) - positives) / positives, None):
            hits, misses = rounds.tally(rounds.covered(factor.rule, everything))
            bits = sorted(pick.bit for pick in factor.rule)
            signature = signature_of(rounds, factor.rule, factor.suspects)
            return Recovery(bits, signature, hits / (hits + misses), hits / positives)
    return Recovery([], [], 0.0, 0.0)
