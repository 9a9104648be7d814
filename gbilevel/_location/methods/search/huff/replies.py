"""Stored replies at a node, and the last site of a plan.

Without shared sites, a plan may take a site of a reply. The follower then opens the most similar one that is left. So
each of the reply's sites heads a *chain* of substitutes, which ends at a site that the leader cannot take, or after as
many as it has left to take. If it takes the first t of a chain, the follower's pull there falls to no less than the
least utility of the first t + 1; each fall is charged to the site whose taking causes it. A fall of f from the pull b
gives a leader of pull a at most demand * f * a / ((a + b) * (a + c)), where c is the follower's pull if every chain is
used up. That is largest at a = sqrt(b * c), or at the least pull that the leader then has.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from gbilevel._location.game import CLOSED, FREE, OPEN
from gbilevel._location.kernels.jit import helper, kernel
from gbilevel._location.kernels.vectors import (
    DOUBLES,
    doubles,
    larger,
    load,
    minus,
    over,
    plus,
    raised,
    root,
    smaller,
    store,
    times,
    total,
    where_above,
)
from gbilevel._location.methods.search.huff.gains import copy, exact_level, find_blocks, gain, join, prepare
from gbilevel._location.methods.search.huff.mixing import rank_top
from gbilevel._location.methods.search.huff.utilities import UtilityTables, Workspace

_SUBSTITUTES = 24


class Rival(NamedTuple):
    """What the follower has and may open, and the sites that stand in for each other."""

    existing: np.ndarray  # the pull of its stores
    allowed: np.ndarray  # by site
    shared: bool
    similar: np.ndarray  # sites, substitutes: the best first; -1 until they are needed
    likeness: np.ndarray  # working memory, as are the next two
    chains: np.ndarray  # for each site of a reply: its chain, ended by -1
    used: np.ndarray


def make_rival(existing: np.ndarray, allowed: np.ndarray, shared: bool, count: int) -> Rival:
    sites = len(allowed)
    similar = np.full((sites, min(_SUBSTITUTES, sites)), -1)
    chains = np.full((count, _SUBSTITUTES + 2), -1)
    return Rival(existing, allowed, shared, similar, np.zeros(sites), chains, np.zeros(sites, bool))


@helper
def _find_similar(tables: UtilityTables, rival: Rival, site: int, against: np.ndarray) -> None:
    for other in range(len(rival.allowed)):
        lost = doubles(0)
        for j in range(0, len(against), DOUBLES):
            ours = load(tables.utility[site], j)
            fall = larger(minus(ours, load(tables.utility[other], j)), doubles(0))
            lost = plus(lost, times(load(tables.demand, j), over(fall, plus(ours, load(against, j)))))
        rival.likeness[other] = -total(lost) if rival.allowed[other] else -np.inf
    rank_top(rival.likeness, len(rival.allowed), rival.similar.shape[1], rival.similar[site])


@helper
def _make_chains(
    tables: UtilityTables, rival: Rival, state: np.ndarray, left: int, reply: np.ndarray, pull: np.ndarray
) -> None:
    """No site is in two of them. A chain has no open site, and so is empty if all substitutes are."""
    for site in range(len(state)):
        rival.used[site] = state[site] == OPEN or not rival.allowed[site]
    for site in reply:
        rival.used[site] = True
    for k in range(len(reply)):
        site, chain = reply[k], rival.chains[k]
        chain[0], length = site, int(state[site] != OPEN)
        if state[site] != CLOSED and rival.similar[site, 0] < 0:
            _find_similar(tables, rival, site, pull)
        for other in rival.similar[site]:
            if length > left or (length > 0 and state[chain[length - 1]] == CLOSED):
                break
            if not rival.used[other]:
                chain[length], length, rival.used[other] = other, length + 1, True
        chain[length] = -1


@helper
def _next_link(
    tables: UtilityTables, chain: np.ndarray, place: int, state: np.ndarray, left: int, least: np.ndarray
) -> bool:
    """Lower `least` to what is left if the leader takes the chain up to `place`. False if it cannot."""
    if chain[place] < 0 or place >= left or state[chain[place]] == CLOSED:
        return False
    for j in range(0, len(least), DOUBLES):
        following = load(tables.utility[chain[place + 1]], j) if chain[place + 1] >= 0 else doubles(0)
        store(least, j, smaller(load(least, j), following))
    return True


@helper
def place_reply(
    tables: UtilityTables,
    workspace: Workspace,
    rival: Rival,
    state: np.ndarray,
    base: np.ndarray,
    left: int,
    reply: np.ndarray,
    row: int,
) -> None:
    """Fill in a row of `workspace.pulls` and `workspace.lifts`."""
    pull, lifts, floor, least, before = (
        workspace.pulls[row],
        workspace.lifts[row],
        workspace.lines[0],
        workspace.lines[1],
        workspace.lines[2],
    )
    copy(rival.existing, pull)
    for site in reply:
        join(tables, pull, site)
    if rival.shared:
        return
    _make_chains(tables, rival, state, left, reply, pull)
    for site in range(len(lifts)):
        lifts[site] = 0
    for j in range(0, len(pull), DOUBLES):  # a follower without any store would have the planes divide by zero
        store(pull, j, larger(load(rival.existing, j), doubles(1e-307)))
    copy(pull, floor)
    for chain in rival.chains:
        if chain[0] >= 0:
            join(tables, pull, chain[0])
            copy(tables.utility[chain[0]], least)
            place = 0
            while _next_link(tables, chain, place, state, left, least):
                place += 1
            for j in range(0, len(pull), DOUBLES):
                sure, more = load(floor, j), load(least, j)
                store(floor, j, plus(sure, more) if tables.additive else larger(sure, more))
    for chain in rival.chains:
        if chain[0] >= 0 and state[chain[0]] == FREE:
            head, place = tables.utility[chain[0]], 0
            copy(head, least)
            copy(head, before)
            while _next_link(tables, chain, place, state, left, least):
                lifts[chain[place]] = _charge(tables, base, head, pull, floor, before, least)
                copy(least, before)
                place += 1


@helper
def _charge(
    tables: UtilityTables,
    base: np.ndarray,
    head: np.ndarray,
    pull: np.ndarray,
    floor: np.ndarray,
    before: np.ndarray,
    after: np.ndarray,
) -> float:
    charge = doubles(0)
    for j in range(0, len(pull), DOUBLES):
        high, low, taken = load(pull, j), load(floor, j), load(head, j)
        if tables.additive:
            ours, fall = plus(load(base, j), taken), minus(load(before, j), load(after, j))
        else:  # only the chain of the follower's best store matters, and only down to the floor
            ours, fall = larger(load(base, j), taken), minus(larger(load(before, j), low), larger(load(after, j), low))
            fall = minus(fall, where_above(high, taken, fall))
        ours = larger(ours, times(root(high), root(low)))
        share = times(over(fall, plus(ours, high)), over(ours, plus(ours, low)))
        charge = plus(charge, times(load(tables.demand, j), share))
    return total(charge)


@kernel
def place_replies(
    tables: UtilityTables,
    workspace: Workspace,
    rival: Rival,
    state: np.ndarray,
    base: np.ndarray,
    left: int,
    replies: np.ndarray,
) -> None:
    for row in range(len(replies)):
        place_reply(tables, workspace, rival, state, base, left, replies[row], row)


@kernel
def sift(
    tables: UtilityTables, workspace: Workspace, rival: Rival, state: np.ndarray, base: np.ndarray, replies: np.ndarray,
    queue: np.ndarray, values: np.ndarray, cutoff: float,
) -> tuple[int, int]:  # fmt: skip
    """With one site left to choose: lower each one's bound in `values` by the replies of the `queue`, and close those
    that cannot pass the cutoff. Returns the most promising, or -1, and the work. Useful replies move up the queue."""
    level, live, work = workspace.lines[3], 0, 0
    for site in range(len(state)):
        if state[site] == FREE:
            workspace.live[live], live = site, live + 1
    exact_level(tables, workspace, base, level)
    for place in range(len(queue)):
        if live == 0 or raised(workspace.stop):
            break
        place_reply(tables, workspace, rival, state, base, 1, replies[queue[place]], 0)
        constant, kept = prepare(tables, base, level, workspace.pulls[0], workspace.terms[0]), 0
        for i in range(live):
            site = workspace.live[i]
            blocks = find_blocks(tables, workspace, site)
            values[site] = min(
                values[site], constant + gain(tables, workspace, site, blocks, level, 0) + workspace.lifts[0, site]
            )
            work += 2 * blocks + 10
            if values[site] > cutoff:
                workspace.live[kept], kept = site, kept + 1
            else:
                state[site] = CLOSED
        if kept < live:
            queue[place], queue[place // 2] = queue[place // 2], queue[place]
        live, work = kept, work + len(base)
    best = -1
    for i in range(live):
        if best < 0 or values[workspace.live[i]] > values[best]:
            best = int(workspace.live[i])
    return best, work
