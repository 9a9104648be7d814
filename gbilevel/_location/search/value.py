"""A plan's value inside a kernel."""

from __future__ import annotations

import numpy as np

from gbilevel._location.search.arena import Arena, Scratch
from gbilevel._location.search.jit import by_address, helper
from gbilevel._location.search.reply import best_replies

_best_replies = by_address(best_replies)


@helper
def plan_value(
    arena: Arena,
    scratch: Scratch,
    solver: int,
    plan: np.ndarray,
    replies: np.ndarray,
    first: int,
    floor: float,
    budget: int,
) -> tuple[float, bool, int, int]:
    """A plan's value, or a bound once that is at most `floor`; blocks are tried from `first` on.

    `solver` is the address of `best_replies`. `replies` holds a schedule for each block:
    a starting point on entry, the answer on return.
    Returns the value, whether it can be trusted, the block that binds, and the work.
    """
    blocks, marks = len(replies), scratch.kept
    cost = 0.0
    for site in range(len(plan)):
        cost += arena.leader_cost[site] if plan[site] else 0.0
    value, binding, work, sure = np.inf, first, 0, True
    for turn in range(blocks):
        block = (first + turn) % blocks
        _, _, proven, spent = _best_replies(
            solver, (arena, scratch, block * arena.span, plan, replies[block : block + 1], marks, floor + cost, budget)
        )
        work, sure = work + spent, sure and proven
        worth = marks[0, 0] - cost if marks[0, 0] > floor + cost else min(marks[0, 0] - cost, floor)
        if worth < value:
            value, binding = worth, block
        if value <= floor:
            break
    return value, sure, binding, work
