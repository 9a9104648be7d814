"""The stance's choice among tied replies, inside a kernel.

A reply's *remainder* is what it leaves the leader: one number, or with capacities also the count of
usable sites for each customer. More follower sites never raise a remainder.
"""

from __future__ import annotations

import numpy as np

from gbilevel._location.kernels.arrays import GameArrays
from gbilevel._location.kernels.jit import helper


@helper
def leave(
    arrays: GameArrays, first: int, plan: np.ndarray, when: np.ndarray, lost: np.ndarray, remainder: np.ndarray
) -> None:
    """Fill in a reply's remainder. `when` has each site's opening period; `lost` flags customers surely taken."""
    order, income, low = arrays.order, arrays.income, arrays.start[first]
    wide = 0xFFFF if income.shape[1] > 1 else 0
    worst = np.inf
    for period in range(arrays.span):
        earned = arrays.bonus[first + period]
        for j in range(arrays.start[first + period], arrays.start[first + period + 1]):
            most, useful = 0.0, 0
            limit = -1 if lost[j - low] else len(plan)
            for place in range(len(plan)):
                site = order[j, place]
                if place > limit and (limit < 0 or arrays.rank[j, site] > limit):
                    break
                if when[site] <= period:  # a site of the leader's at the same rank still wins
                    limit = arrays.rank[j, site]
                elif plan[site]:
                    most, useful = max(most, income[j, site & wide]), useful + (income[j, site & wide] > 0)
                    if arrays.strict:
                        break
            earned += most
            if len(remainder) > 1:
                remainder[j - low + 1] = useful
        worst = min(worst, earned)
    remainder[0] = worst


@helper
def _as_good(one: np.ndarray, other: np.ndarray, pessimistic: bool) -> bool:
    for k in range(len(one)):
        if one[k] > other[k] if pessimistic else one[k] < other[k]:
            return False
    return True


@helper
def matched(remainders: np.ndarray, count: int, remainder: np.ndarray, pessimistic: bool) -> bool:
    for k in range(count):
        if _as_good(remainders[k], remainder, pessimistic):
            return True
    return False


@helper
def keep(
    remainders: np.ndarray, whens: np.ndarray, count: int, remainder: np.ndarray, when: np.ndarray, pessimistic: bool
) -> int:
    """Store a reply in place of those that it makes needless. Returns the new count."""
    kept = 0
    for k in range(count + 1):
        if k == count or not _as_good(remainder, remainders[k], pessimistic):
            if kept < len(remainders):
                for place in range(len(remainder)):
                    remainders[kept, place] = remainder[place] if k == count else remainders[k, place]
                for site in range(len(when)):
                    whens[kept, site] = when[site] if k == count else whens[k, site]
            kept += 1
    return kept


@helper
def schedule(arrays: GameArrays, chosen: np.ndarray, count: int, when: np.ndarray, reset: bool) -> None:
    """Write the first `count` chosen options into `when`: on top of it, or after a `reset` to the existing stores."""
    sites = len(when)
    for site in range(sites if reset else 0):
        when[site] = 0 if arrays.rivals[site] else arrays.span
    for slot in range(count):
        period = chosen[slot] // sites if arrays.span > 1 else 0
        when[chosen[slot] - period * sites] = min(when[chosen[slot] - period * sites], period)
