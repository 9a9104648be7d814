"""With limited reach: a quick proof that a plan is worth no more than the incumbent, without the exact follower.

A stored reply says only how much the follower earns, and not from whom. Call a reply *mild* if it takes less from the
leader than the plan has to spare. If every mild reply earns less than some good one, then no optimal reply is mild.

A mild reply earns at most half of what is to spare, plus its take when the leader's customers count half. As in the
follower's own pricing, that take is at most what each customer counts beyond a price, plus the prices that its sites
win. Where that bound is too high, it still rules out most sites. A part of a mild reply is mild too, so a small tree
lists the rest. The prices and the good reply serve the next plan. Its amounts are rounded down, and all others up.
"""

from __future__ import annotations

import numpy as np

from gbilevel._location.kernels import tuning
from gbilevel._location.kernels.arrays import GameArrays
from gbilevel._location.kernels.jit import helper
from gbilevel._location.kernels.vectors import (
    SHORTS,
    excess,
    high_half,
    load,
    plus,
    shorts,
    smaller,
    store,
    total,
    where_above,
)
from gbilevel._location.methods.search.centroid.pool import ReplyPool
from gbilevel._location.methods.search.centroid.ranks import RankTables
from gbilevel._location.methods.search.centroid.workspace import (
    KEPT,
    LEFT,
    PRICE,
    REST,
    SHARE,
    WHOLE,
    Workspace,
    at_site,
    begin,
    remove,
    won,
)


@helper
def refuted(
    arrays: GameArrays, ranks: RankTables, workspace: Workspace, pool: ReplyPool, plan: np.ndarray, cutoff: float
) -> tuple[bool, int]:
    """Whether the sites `plan` are surely worth at most `cutoff`, and the work done."""
    workspace.spare[0], a_pass = begin(ranks, workspace, plan) - cutoff / ranks.unit, len(ranks.vectors)
    if workspace.spare[0] <= 0 or arrays.quota == 0:
        return workspace.spare[0] <= 0, len(ranks.reach) // SHORTS
    tie, length, bound = arrays.tie / ranks.unit, tuning.FIRST_PRICE_STEP, np.inf
    earned, turns = _earnings(ranks, workspace, workspace.reply, -1), tuning.PRICES_ALONE + 2 + arrays.quota
    for turn in range(turns):
        bound = _priced_bound(ranks, workspace)
        _step(ranks, workspace, length)
        if bound >= earned - tie and turn == tuning.PRICES_ALONE:
            earned = _recall(ranks, workspace, pool, earned)
        elif bound >= earned - tie and turn > tuning.PRICES_ALONE:
            earned = _move(ranks, workspace, turn % arrays.quota)
        if bound < earned - tie:
            return True, (2 * turn + 1) * a_pass
        length *= tuning.PRICE_COOLING
    workspace.earned[0], workspace.size[0], least = 0, 0, workspace.priced[workspace.best[0]] - (bound - earned + tie)
    for site in ranks.options:
        if workspace.priced[site] >= least:
            _admit(ranks, workspace, 0, site, 1.0)
    none_mild, sums = _search(ranks, workspace, earned - tie)
    return none_mild, (2 * turns + sums // len(ranks.rank)) * a_pass


@helper
def _earnings(ranks: RankTables, workspace: Workspace, reply: np.ndarray, without: int) -> int:
    """What a reply surely earns without its site at that place, if any. The row REST gets what it leaves."""
    earned = 0
    for j in range(0, len(ranks.reach), SHORTS):
        whole = rest = where_above(load(workspace.rows[LEFT], j), shorts(0), load(ranks.least, j))
        for place in range(len(reply)):
            if place != without:
                rest = excess(rest, at_site(ranks, workspace, reply[place], j, rest))
        store(workspace.rows[REST], j, rest)
        earned += total(excess(whole, rest))
    return earned


@helper
def _move(ranks: RankTables, workspace: Workspace, place: int) -> int:
    """Replace one site of the good reply by the best one there. Returns its earnings."""
    earned, most = _earnings(ranks, workspace, workspace.reply, place), 0
    for site in ranks.options:
        gain = won(ranks, workspace, site, REST)
        if gain > most:
            most, workspace.reply[place] = gain, site
    return earned + most


@helper
def _recall(ranks: RankTables, workspace: Workspace, pool: ReplyPool, earned: int) -> int:
    """Take a stored reply for the good one, if it earns more. Moves alone miss those of another kind."""
    for slot in pool.queue[: min(pool.size[0], tuning.RECALLED_REPLIES)]:
        count = 0
        for site in ranks.options:
            if pool.when[slot, site] == 0 and count < len(workspace.other):
                workspace.other[count], count = site, count + 1
        more = _earnings(ranks, workspace, workspace.other[:count], -1)
        if more > earned:
            earned = more
            for place in range(count):
                workspace.reply[place] = workspace.other[place]
    return earned


@helper
def _priced_bound(ranks: RankTables, workspace: Workspace) -> float:
    """On what a mild reply earns. It fills in `workspace.priced` and `workspace.best`."""
    rows, best, priced, bound = workspace.rows, workspace.best, workspace.priced, workspace.spare[0] / 2
    for j in range(0, len(ranks.reach), SHORTS):
        counts = excess(load(rows[LEFT], j), high_half(load(rows[KEPT], j), shorts(1 << 15)))
        twice = plus(counts, counts)
        price = high_half(plus(twice, twice), load(rows[SHARE], j))
        store(rows[PRICE], j, price)
        bound += total(excess(counts, price))
    for place in range(len(best)):
        best[place] = len(ranks.rank)
    for site in ranks.options:
        priced[site], place = won(ranks, workspace, site, PRICE), 0
        if priced[site] > priced[best[0]] and won(ranks, workspace, site, KEPT) < workspace.spare[0]:
            while place + 1 < len(best) and priced[best[place + 1]] < priced[site]:
                best[place], place = best[place + 1], place + 1
            best[place] = site
    for site in best:
        bound += priced[site]
    return bound


@helper
def _step(ranks: RankTables, workspace: Workspace, length: float) -> None:
    """A price rises if none of the best sites wins the customer, and falls if several do."""
    step = shorts(int(length * WHOLE))
    for j in range(0, len(ranks.reach), SHORTS):
        share = plus(load(workspace.rows[SHARE], j), step)
        for site in workspace.best:
            if site < len(ranks.rank):
                share = excess(share, at_site(ranks, workspace, site, j, step))
        store(workspace.rows[SHARE], j, smaller(share, shorts(WHOLE)))


@helper
def _admit(ranks: RankTables, workspace: Workspace, level: int, site: int, least: float) -> None:
    """List the site at this level if the reply stays mild with it, and gains at least `least`."""
    free, gains, place = workspace.free[level], workspace.gains[level], workspace.size[level]
    if won(ranks, workspace, site, KEPT + 2 * level) < workspace.spare[level]:
        gain = won(ranks, workspace, site, LEFT + 2 * level)
        if gain >= least:
            while place and gains[place - 1] > gain:
                free[place], gains[place], place = free[place - 1], gains[place - 1], place - 1
            free[place], gains[place] = site, gain
            workspace.size[level] += 1


@helper
def _search(ranks: RankTables, workspace: Workspace, goal: float) -> tuple[bool, int]:
    """Whether it is proven that no mild reply of the listed sites earns `goal`, and the number of sums."""
    level, sums = 0, 0
    while level >= 0 and workspace.earned[level] < goal and sums < tuning.REFUTER_WORK * len(ranks.rank):
        size, free, gains, room = (
            workspace.size[level],
            workspace.free[level],
            workspace.gains[level],
            len(workspace.reply) - level,
        )
        # A site adds no more below than here. So the last one must make up what the best others cannot.
        short = goal - workspace.earned[level]
        for place in range(max(size - room + 1, 0), size):
            short -= gains[place]
        if not size or not room or short > (gains[size - room] if size >= room else 0.0):
            level -= 1
            continue
        site, below = free[size - 1], level + 1
        workspace.size[level], workspace.size[below], workspace.earned[below] = (
            size - 1,
            0,
            workspace.earned[level] + gains[size - 1],
        )
        workspace.spare[below] = workspace.spare[level] - won(ranks, workspace, site, KEPT + 2 * level)
        for row in (LEFT, KEPT):
            remove(ranks, workspace, site, row + 2 * level, row + 2 * below)
        for place in range(size - 1 if room > 1 else 0):
            if gains[place] >= short:
                _admit(ranks, workspace, below, free[place], max(short, 1.0))
                sums += 2
        level, sums = below, sums + 5
    return level < 0, sums
