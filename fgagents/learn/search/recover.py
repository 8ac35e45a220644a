"""`recover`: one hidden factor from rows of bits, with no parameter to set."""

from typing import Any, NamedTuple

import numpy as np

from fgagents.engine.rows.bits import Bits, as_bits, as_one_target, as_sparse_bits, is_sparse
from fgagents.engine.rows.packed import pack, pack_bits, unpack_bits
from fgagents.engine.sampler import Seed, generator
from fgagents.errors import FgagentsError
from fgagents.learn.search.dropout import level_for_dropout
from fgagents.learn.search.factor import find_factor, signature_of
from fgagents.learn.search.levels import count_on
from fgagents.learn.search.problem import BinaryProblem
from fgagents.learn.search.rounds import Overrides, RoundRunner
from fgagents.method.draining import check_engine


class Recovery(NamedTuple):
    """What `recover` found. It is false, and both lists are empty, if it found no factor.

    It is a named tuple. All the figures are for the rows that were given.

    Attributes:
        bits: The columns of a short rule: the factor is taken to be on when all of these are.
        signature: Every column that is linked to the factor.
        precision: The short rule's precision.
        recall: The short rule's recall.
        level: How many of `signature` must be on, in a second rule. It is fewer than all if linked
            bits are sometimes off, and None if nothing was found.
        level_precision: The second rule's precision.
        level_recall: The second rule's recall.
    """

    bits: list[int]
    signature: list[int]
    precision: float
    recall: float
    level: int | None = None
    level_precision: float = 0.0
    level_recall: float = 0.0

    def __bool__(self) -> bool:
        return bool(self.bits)


def recover(rows: Any, targets: Any, *, seed: Seed = 0, engine: str = "auto") -> Recovery:
    """Find the bits that are linked to one hidden factor, with no parameter to set.

    Each round's purity, p, q, N and T are chosen from the rows.

    >>> grid = fgagents.grids.SignalPlusNoise(n_bits=100, n_linked=5, p_noise=0.3, seed=0)
    >>> rows, targets = grid.rows(2000)
    >>> fgagents.recover(rows, targets).signature == grid.linked
    True

    Args:
        rows: A 2-D boolean array or a SciPy sparse matrix.
        targets: For each row, whether the factor is on.
        seed: The same seed gives the same result.
        engine: As for `drain`.

    Returns:
        A short AND of bits, and all the linked bits. If those are sometimes off, "at least `level`
        of `signature`" is the better rule.

    Raises:
        FgagentsError: If the rows are not bits, or there is not one target for each.
    """
    check_engine(engine)
    rows = as_sparse_bits(rows) if is_sparse(rows) else as_bits(rows, "rows")
    on, rng = as_one_target(targets), generator(seed)
    if rows.ndim != 2 or on.shape != rows.shape[:1]:
        raise FgagentsError(
            f"rows must be a 2-D array with one target for each row, but their shapes are "
            f"{rows.shape} and {on.shape}"
        )
    positives = int(on.sum())
    if 0 < positives < len(on) and rows.shape[1]:
        order = rng.permutation(len(on))  # sorted rows would remove even the best edge
        on, pos_weight = on[order], (len(on) - positives) / positives
        rounds = RoundRunner(pack(rows[order]), pack_bits(on), rng, engine, Overrides())
        everything = pack_bits(np.ones(len(on), np.bool_))
        if factor := find_factor(BinaryProblem(rounds, everything, pos_weight)):
            covered = unpack_bits(rounds.covered(factor.rule, everything), len(on))
            bits = sorted(pick.bit for pick in factor.rule)
            linked = signature_of(rounds, factor.rule, factor.significant)
            found = level_for_dropout(rounds.words, on, covered, pos_weight)
            signature, level = found or (linked, len(linked))
            holds = count_on(rounds.words, signature, len(on)) >= level
            figures, level_figures = (_precision_and_recall(rows, on) for rows in (covered, holds))
            return Recovery(bits, signature, *figures, level, *level_figures)
    return Recovery([], [], 0.0, 0.0)


def _precision_and_recall(holds: Bits, targets: Bits) -> tuple[float, float]:
    """A rule's precision and recall."""
    hits = int((holds & targets).sum())
    return hits / max(1, int(holds.sum())), hits / int(targets.sum())
