"""Bit-sliced counting: one operation on words adds or compares 64 ticks' counts at once."""

import numpy as np

from fgagents.engine.rows.bits import Counts, Words


def at_least(words: Words, lines: Counts, groups: Counts, levels: Counts) -> Words:
    """For each group of lines, find the bits that are on in at least the group's level of them.

    Args:
        words: Lines of bits. The last is blank.
        lines: The lines to count.
        groups: The group of each of `lines`, in ascending order.
        levels: Each group's level.
    """
    sizes = np.bincount(groups, minlength=len(levels))
    firsts, reached = sizes.cumsum() - sizes, np.zeros((len(levels), words.shape[1]), np.uint64)
    # Groups of about one size are counted together, so blank lines add less than half to any.
    rounding = np.frexp(sizes >> 1)[1].clip(1) - 1
    batches = np.where(sizes < levels, 0, -(-sizes >> rounding) << rounding)
    for batch in np.unique(batches[batches > 0]):
        chosen = np.flatnonzero(batches == batch)
        ranks = np.arange(sizes[chosen].max())[:, None]
        members = lines.take(firsts[chosen] + ranks, mode="clip")
        stack = words.take(np.where(ranks < sizes[chosen], members, -1), axis=0)
        reached[chosen] = _reaches(stack, levels[chosen])
    return reached


def _reaches(stack: Words, levels: Counts) -> Words:
    """Where the sum along the first axis is at least the level, which is given along the second."""
    if levels.max() == 1:
        return np.asarray(np.bitwise_or.reduce(stack))
    if levels.min() == len(stack):
        return np.asarray(np.bitwise_and.reduce(stack))
    # Compare binary digits from the lowest up, so that the highest that differs decides.
    reached: Words = np.full_like(stack[0], ~np.uint64(0))
    while len(stack):
        digit, stack = _add(stack)
        level_has_0 = ((levels & 1) - 1).astype(np.uint64)[:, None]  # all bits on, or all off
        reached = (digit & reached) | (level_has_0 & (digit | reached))
        levels = levels >> 1
    return reached


def _add(stack: Words) -> tuple[Words, Words]:
    """The sum's lowest binary digit, and the carries that make up the rest. Overwrites `stack`."""
    carries, filled = np.empty_like(stack[: len(stack) // 2]), 0
    while third := len(stack) // 3:  # full adders, each of which leaves its sum in `c`
        a, b, c = stack[:third], stack[third : 2 * third], stack[2 * third : 3 * third]
        carry = np.bitwise_and(a, b, out=carries[filled : filled + third])
        a ^= b
        carry |= np.bitwise_and(a, c, out=b)
        c ^= a
        stack, filled = stack[2 * third :], filled + third
    if len(stack) == 1:
        return stack[0], carries
    np.bitwise_and(stack[0], stack[1], out=carries[filled])
    return stack[0] ^ stack[1], carries
