"""The compiled follower: branch-and-bound over options, with the stance's choice among ties."""

from __future__ import annotations

import numpy as np

from gbilevel._location.followers.compiled import nodes, ties
from gbilevel._location.followers.compiled.options import list_options, local_search
from gbilevel._location.followers.compiled.pricing import descend
from gbilevel._location.kernels import tuning
from gbilevel._location.kernels.arrays import PRICE, REMAINDER, SIZES, SPENT, TOP, WHEN, GameArrays, Scratch
from gbilevel._location.kernels.jit import kernel
from gbilevel._location.kernels.vectors import raised


@kernel
def best_replies(
    arrays: GameArrays, scratch: Scratch, first: int, plan: np.ndarray, whens: np.ndarray, remainders: np.ndarray,
    low: float, budget: int,
) -> tuple[int, float, bool, int]:  # fmt: skip
    """Solve the block that starts at market `first`, starting from the reply `whens[0]`.

    Fills `whens` and `remainders` with the optimal replies that the stance may need. Returns their count
    (more than there is room for, if it ran out), the profit, whether that is proven, and the work
    done. It gives up at the budget or the stop flag.

    A remainder of at most `low` refutes the plan. While the best reply so far does that, only a better
    one that does not is of interest. If there is none, the remainder returned is `low`, as a bound.
    """
    list_options(arrays, scratch, first, plan)
    options, customers = len(plan) * arrays.span, arrays.start[first + arrays.span] - arrays.start[first]
    tie, pessimistic, counted, width = arrays.tie, arrays.pessimistic, arrays.quota >= 0, remainders.shape[1]
    when, remainder, spent = scratch.wholes[WHEN][: len(plan)], scratch.reals[REMAINDER][:width], scratch.reals[SPENT]
    room, zero_sum = arrays.quota if counted else options, arrays.zero_sum
    depth, best, work = nodes.first_reply(arrays, scratch, whens[0], customers, room)
    work += 2 * scratch.start[options] + 100
    count = ties.keep(
        remainders, whens, 0, nodes.value_reply(arrays, scratch, first, plan, depth, width), when, pessimistic
    )

    # Where both firms earn alike, the leader has what the follower does not: this much refutes it.
    enough = arrays.bonus[first] + arrays.totals[first] - low if arrays.symmetric else np.inf
    slop = 1e-13 * arrays.follower_total  # rounding in sums of prices
    better = max(arrays.step - slop, tie)  # the least improvement that is not a tie
    # An option that breaks even only hurts the leader; one that is free and wins nothing does not even that.
    least_surplus = -tie if pessimistic and not counted else tie * (1 + 1e-15) + 1e-300
    depth, entering, rooted, skipping = 0, True, False, False
    while depth >= 0:
        if work >= budget or raised(arrays.stop):
            return count, best, False, work
        if skipping and remainders[0, 0] > low:  # a skipped reply may be better still, so start again in full
            depth, entering, low, enough = 0, True, -np.inf, np.inf
        skipping = remainders[0, 0] <= low
        if entering and depth == 0:
            nodes.free_all(scratch, options)
        profit, allowed = nodes.enter(scratch, depth, customers), room - depth
        if entering and (profit >= best - tie or (skipping and not arrays.symmetric)):
            nodes.value_reply(arrays, scratch, first, plan, depth, width)
            allowed, work = allowed * (not skipping or remainder[0] > low), work + 4 * customers
        if entering and profit >= best - tie:
            count, best = 0 if profit > best + tie else count, max(best, profit)
            if not ties.matched(remainders, count, remainder, pessimistic):
                count = ties.keep(remainders, whens, count, remainder, when, pessimistic)
                if count > len(remainders):
                    return count, best, False, work
        entering = False
        if skipping and remainders[0, 0] > low:
            continue
        if skipping and zero_sum:
            break

        # A reply as profitable as the best that spends this much more earns enough.
        affordable = enough - best - spent[depth] + tie if skipping else np.inf
        size, entries, allowed, bound, least, everything = nodes.sift(
            scratch, depth, customers, allowed, affordable, least_surplus
        )
        work += 3 * entries + 3 * customers + 20
        goal = spent[depth] + (best + better if zero_sum or (skipping and pessimistic) else best - tie - slop)
        prices = scratch.earned[depth][:customers]
        if size > tuning.BRANCH_BELOW_OPTIONS and min(bound, everything) >= goal:
            steps = min(size, tuning.NODE_PRICE_STEPS) if rooted else min(size * size // 25, tuning.ROOT_PRICE_STEPS)
            for j in range(0 if rooted else customers):
                scratch.reals[PRICE, j] = 0.5 * scratch.reals[TOP, j]
            bound, least = descend(scratch, scratch.frees[depth], size, allowed, prices, goal, steps, arrays.stop)
            work, prices = work + steps * (entries + 3 * customers), scratch.reals[PRICE][:customers]
            restarts, rooted = depth == 0 and not rooted and size > tuning.RESTART_FROM_OPTIONS and bound >= goal, True
            if restarts:
                found = nodes.priced_start(scratch, size, least, room)
                found, profit, _ = local_search(scratch, options, customers, found, room, tie, arrays.stop)
                if profit > best + tie:
                    nodes.value_reply(arrays, scratch, first, plan, found, width)
                    best, count = profit, ties.keep(remainders, whens, 0, remainder, when, pessimistic)
                    scratch.wholes[SIZES, 0] = size
                    continue

        size, pick = nodes.drop_dear(scratch, depth, size if everything >= goal else 0, least, bound - goal)
        if size and min(bound, everything) - spent[depth] < best + better:
            nodes.best_remainder(
                arrays, scratch, first, plan, depth, size, prices, bound - goal, everything - goal, remainder
            )
            size = 0 if ties.matched(remainders, count, remainder, pessimistic) else size
        if size:
            nodes.branch(scratch, depth, size, pick, len(plan), arrays.span, customers)
        depth, entering = (depth + 1, True) if size else (depth - 1, False)
    if skipping and not zero_sum:
        remainders[0, 0] = low
    return count, best, True, work
