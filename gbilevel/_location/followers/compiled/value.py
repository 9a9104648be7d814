"""A plan's value inside a kernel."""

from __future__ import annotations

import numpy as np

from gbilevel._location.followers.compiled.tree import best_replies
from gbilevel._location.kernels.arrays import GameArrays, Scratch
from gbilevel._location.kernels.jit import by_address, helper

_best_replies = by_address(best_replies)


@helper
def plan_value(
    arrays: GameArrays,
    scratch: Scratch,
    solver: int,
    plan: np.ndarray,
    replies: np.ndarray,
    first: int,
    cutoff: float,
    budget: int,
) -> tuple[float, bool, int, int]:
    """A plan's value, or a bound once that is at most `cutoff`; blocks are tried from `first` on.

    `solver` is the address of `best_replies`. `replies` holds a schedule for each block:
    a starting point on entry, the answer on return.
    Returns the value, whether it can be trusted, the block that binds, and the work.
    """
    blocks, remainders = len(replies), scratch.remainder
    cost = 0.0
    for site in range(len(plan)):
        cost += arrays.leader_cost[site] if plan[site] else 0.0
    value, binding, work, sure = np.inf, first, 0, True
    for turn in range(blocks):
        block = (first + turn) % blocks
        _, _, proven, spent = _best_replies(
            solver,
            (arrays, scratch, block * arrays.span, plan, replies[block : block + 1], remainders, cutoff + cost, budget),
        )
        work, sure = work + spent, sure and proven
        worth = remainders[0, 0] - cost if remainders[0, 0] > cutoff + cost else min(remainders[0, 0] - cost, cutoff)
        if worth < value:
            value, binding = worth, block
        if value <= cutoff:
            break
    return value, sure, binding, work
