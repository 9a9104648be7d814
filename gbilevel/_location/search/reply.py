"""The compiled follower: branch-and-bound over options, with the stance's choice among ties.

A reply's *mark* is what it leaves the leader: one number, or with capacities the count of usable
sites for each customer. More follower sites never raise a mark. So below a node where no reply can
do better than tie, the mark of the node's own reply bounds the optimistic choice, and the mark
with every remaining option open bounds the pessimistic one.
"""

from __future__ import annotations

import numpy as np

from gbilevel._location.search.arena import (
    BASE,
    CHOSEN,
    COST,
    LOST,
    MARK,
    PRICE,
    SIZES,
    SPENT,
    SURPLUS,
    TOP,
    WHEN,
    Arena,
    Scratch,
)
from gbilevel._location.search.jit import helper, kernel
from gbilevel._location.search.options import list_options, local_search
from gbilevel._location.search.pricing import descend, price_options
from gbilevel._location.search.vectors import raised

_FEW = 7  # with no more options than this, branching is cheaper than better prices
_MANY = 60


@helper
def _mark(arena: Arena, first: int, plan: np.ndarray, when: np.ndarray, lost: np.ndarray, mark: np.ndarray) -> None:
    """`when` is each site's opening period, and `lost` flags customers that are surely taken."""
    order, income, low = arena.order, arena.income, arena.start[first]
    wide = 0xFFFF if income.shape[1] > 1 else 0
    worst = np.inf
    for period in range(arena.span):
        earned = arena.bonus[first + period]
        for j in range(arena.start[first + period], arena.start[first + period + 1]):
            most, useful = 0.0, 0
            limit = -1 if lost[j - low] else len(plan)
            for place in range(len(plan)):
                site = order[j, place]
                if place > limit and (limit < 0 or arena.rank[j, site] > limit):
                    break
                if when[site] <= period:  # a site of the leader's at the same rank still wins
                    limit = arena.rank[j, site]
                elif plan[site]:
                    most, useful = max(most, income[j, site & wide]), useful + (income[j, site & wide] > 0)
                    if arena.strict:
                        break
            earned += most
            if len(mark) > 1:
                mark[j - low + 1] = useful
        worst = min(worst, earned)
    mark[0] = worst


@helper
def _as_good(one: np.ndarray, other: np.ndarray, pessimistic: bool) -> bool:
    for k in range(len(one)):
        if one[k] > other[k] if pessimistic else one[k] < other[k]:
            return False
    return True


@helper
def _matched(marks: np.ndarray, count: int, mark: np.ndarray, pessimistic: bool) -> bool:
    for k in range(count):
        if _as_good(marks[k], mark, pessimistic):
            return True
    return False


@helper
def _keep(
    marks: np.ndarray, whens: np.ndarray, count: int, mark: np.ndarray, when: np.ndarray, pessimistic: bool
) -> int:
    """Store a reply in place of those that it makes needless. Returns the new count."""
    kept = 0
    for k in range(count + 1):
        if k == count or not _as_good(mark, marks[k], pessimistic):
            if kept < len(marks):
                for place in range(len(mark)):
                    marks[kept, place] = mark[place] if k == count else marks[k, place]
                for site in range(len(when)):
                    whens[kept, site] = when[site] if k == count else whens[k, site]
            kept += 1
    return kept


@helper
def _schedule(arena: Arena, chosen: np.ndarray, count: int, when: np.ndarray, reset: bool) -> None:
    sites = len(when)
    for site in range(sites if reset else 0):
        when[site] = 0 if arena.rivals[site] else arena.span
    for slot in range(count):
        period = chosen[slot] // sites if arena.span > 1 else 0
        when[chosen[slot] - period * sites] = min(when[chosen[slot] - period * sites], period)


@kernel
def best_replies(
    arena: Arena,
    scratch: Scratch,
    first: int,
    plan: np.ndarray,
    whens: np.ndarray,
    marks: np.ndarray,
    low: float,
    budget: int,
) -> tuple[int, float, bool, int]:
    """Solve the block that starts at market `first`, starting from the reply `whens[0]`.

    Fills `whens` and `marks` with the optimal replies that the stance may need. Returns their count
    (more than there is room for, if it ran out), the profit, whether that is proven, and the work
    done. It gives up at the budget or the stop flag.

    A mark of at most `low` refutes the plan. While the best reply so far does that, only a better
    one that does not is of interest. If there is none, the mark returned is `low`, as a bound.
    """
    list_options(arena, scratch, first, plan)
    start, customer, income, reals, wholes, frees, earned, _ = scratch
    sites, customers, tie = len(plan), arena.start[first + arena.span] - arena.start[first], arena.tie
    cost, price, top, surplus = (
        reals[COST][: sites * arena.span],
        reals[PRICE][:customers],
        reals[TOP],
        reals[SURPLUS],
    )
    chosen, when, lost, sizes = wholes[CHOSEN], wholes[WHEN][:sites], wholes[LOST], wholes[SIZES]
    spent, mark, zero_sum = reals[SPENT], reals[MARK][: marks.shape[1]], arena.quota >= 0
    room = arena.quota if zero_sum else len(cost)
    spent[0] = 0
    for j in range(customers):
        earned[0, j], lost[j] = reals[BASE, j], False
    depth = 0
    for site in range(sites):
        if whens[0, site] < arena.span and cost[whens[0, site] * sites + site] < np.inf and depth < room:
            chosen[depth], depth = whens[0, site] * sites + site, depth + 1
    depth, best, work = local_search(scratch, len(cost), customers, depth, room, tie)
    work += 2 * start[len(cost)] + 100
    _schedule(arena, chosen, depth, when, True)
    _mark(arena, first, plan, when, lost, mark)
    count = _keep(marks, whens, 0, mark, when, arena.pessimistic)
    if work >= budget:
        return count, best, False, work

    # Where both firms earn alike, the leader has what the follower does not: this much refutes it.
    enough = arena.bonus[first] + arena.totals[first] - low if arena.symmetric else np.inf
    slop = 1e-13 * arena.follower_total  # rounding in sums of prices
    better = max(arena.step - slop, tie)  # the least improvement that is not a tie
    depth, entering, rooted, skipping = 0, True, False, False
    while depth >= 0:
        if work >= budget or raised(arena.stop):
            return count, best, False, work
        if skipping and marks[0, 0] > low:  # a skipped reply may be better still, so start again in full
            depth, entering, low, enough = 0, True, -np.inf, np.inf
        skipping = marks[0, 0] <= low
        if entering and depth == 0:
            sizes[0] = 0
            for option in range(len(cost)):
                if cost[option] < np.inf:
                    frees[0, sizes[0]] = option
                    sizes[0] += 1
        free, now = frees[depth], earned[depth][:customers]
        profit = -spent[depth]
        for j in range(customers):
            profit += now[j]
            top[j], lost[j] = now[j], False
        allowed = room - depth
        if entering and (profit >= best - tie or (skipping and not arena.symmetric)):
            _schedule(arena, chosen, depth, when, True)
            _mark(arena, first, plan, when, lost, mark)
            allowed, work = allowed * (not skipping or mark[0] > low), work + 4 * customers
        if entering and profit >= best - tie:
            count = 0 if profit > best + tie else count
            best = max(best, profit)
            if not _matched(marks, count, mark, arena.pessimistic):
                count = _keep(marks, whens, count, mark, when, arena.pessimistic)
                if count > len(marks):
                    return count, best, False, work
            if skipping and marks[0, 0] > low:
                entering = False
                continue
        entering = False
        # A reply as profitable as the best that spends this much more earns enough.
        purse = enough - best - spent[depth] + tie if skipping else np.inf
        if zero_sum and skipping:
            break

        # An option that loses money now loses more later; one that breaks even only hurts the leader.
        size, entries, cheapest = 0, 0, np.inf
        for slot in range(sizes[depth] if allowed else 0):
            if cost[free[slot]] < purse:
                free[size], size, cheapest = free[slot], size + 1, min(cheapest, cost[free[slot]])
        if purse < allowed * cheapest:
            allowed = int(max(purse, 0) / cheapest)
        bound, least = price_options(scratch, free, size, allowed, now)
        sizes[depth], size = size, 0
        for slot in range(sizes[depth]):
            option = free[slot]
            if surplus[slot] > tie or (surplus[slot] >= -tie and arena.pessimistic and not zero_sum):
                free[size], surplus[size], size = option, surplus[slot], size + 1
                cheapest, entries = min(cheapest, cost[option]), entries + start[option + 1] - start[option]
                for entry in range(start[option], start[option + 1]):
                    top[customer[entry]] = max(top[customer[entry]], income[entry])
        work += 3 * entries + 3 * customers + 20
        everything = -cheapest
        for j in range(customers):
            everything += top[j]
        goal = spent[depth] + (best + better if zero_sum or (skipping and arena.pessimistic) else best - tie - slop)
        prices = now
        if size > _FEW and min(bound, everything) >= goal:
            rounds = min(size, 30) if rooted else min(size * size // 25, 400)
            for j in range(0 if rooted else customers):
                price[j] = 0.5 * top[j]
            bound, least = descend(scratch, free, size, allowed, now, goal, rounds)
            work, prices = work + rounds * (entries + 3 * customers), price
            if depth == 0 and not rooted and size > _MANY and bound >= goal:  # the prices suggest a better start
                rooted, found = True, 0
                for slot in range(size):
                    if surplus[slot] > 0 and surplus[slot] >= least and found < room:
                        chosen[found], found = free[slot], found + 1
                found, profit, _ = local_search(scratch, len(cost), customers, found, room, tie)
                if profit > best + tie:
                    _schedule(arena, chosen, found, when, True)
                    _mark(arena, first, plan, when, lost, mark)
                    best, count, sizes[0] = (profit, _keep(marks, whens, 0, mark, when, arena.pessimistic), size)
                    continue
            rooted = True
        if min(bound, everything) < goal:
            size = 0
        kept, pick = 0, 0
        for slot in range(size):
            if bound + min(surplus[slot] - least, 0.0) >= goal:
                free[kept], surplus[kept] = free[slot], surplus[slot]
                pick, kept = kept if surplus[kept] > surplus[pick] else pick, kept + 1
        size = kept
        if size and min(bound, everything) - spent[depth] < best + better:
            _schedule(arena, chosen, depth, when, True)
            if arena.pessimistic:
                _schedule(arena, free, size, when, False)
            else:  # a customer is taken in every tie if the bounds fall short without it
                for j in range(customers):
                    lost[j] = min(bound - prices[j], everything - top[j]) + now[j] < goal
            _mark(arena, first, plan, when, lost, mark)
            if _matched(marks, count, mark, arena.pessimistic):
                size = 0
        if size == 0:
            depth -= 1
            continue

        option = chosen[depth] = free[pick]
        free[pick], sizes[depth], sizes[depth + 1] = free[size - 1], size - 1, 0
        for slot in range(size - 1):
            if arena.span == 1 or free[slot] % sites != option % sites:
                frees[depth + 1, sizes[depth + 1]] = free[slot]
                sizes[depth + 1] += 1
        depth, entering = depth + 1, True
        spent[depth] = spent[depth - 1] + cost[option]
        for j in range(customers):
            earned[depth, j] = now[j]
        for entry in range(start[option], start[option + 1]):
            earned[depth, customer[entry]] = max(now[customer[entry]], income[entry])
    if skipping and not zero_sum:
        marks[0, 0] = low
    return count, best, True, work
