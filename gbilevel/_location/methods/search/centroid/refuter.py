"""With limited reach: a quick proof that a plan is worth no more than the record, without the exact follower.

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
from gbilevel._location.kernels.arena import Arena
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
from gbilevel._location.methods.search.centroid.chart import Chart
from gbilevel._location.methods.search.centroid.desk import (
    KEPT,
    LEFT,
    PRICE,
    REST,
    SHARE,
    WHOLE,
    Desk,
    at_site,
    begin,
    remove,
    won,
)
from gbilevel._location.methods.search.centroid.pool import ReplyPool


@helper
def refuted(
    arena: Arena, chart: Chart, desk: Desk, pool: ReplyPool, plan: np.ndarray, cutoff: float
) -> tuple[bool, int]:
    """Whether the sites `plan` are surely worth at most `cutoff`, and the work done."""
    desk.spare[0], a_pass = begin(chart, desk, plan) - cutoff / chart.unit, len(chart.vectors)
    if desk.spare[0] <= 0 or arena.quota == 0:
        return desk.spare[0] <= 0, len(chart.reach) // SHORTS
    tie, length, bound = arena.tie / chart.unit, tuning.FIRST_PRICE_STEP, np.inf
    earned, turns = _earnings(chart, desk, desk.reply, -1), tuning.PRICES_ALONE + 2 + arena.quota
    for turn in range(turns):
        bound = _priced_bound(chart, desk)
        _step(chart, desk, length)
        if bound >= earned - tie and turn == tuning.PRICES_ALONE:
            earned = _recall(chart, desk, pool, earned)
        elif bound >= earned - tie and turn > tuning.PRICES_ALONE:
            earned = _move(chart, desk, turn % arena.quota)
        if bound < earned - tie:
            return True, (2 * turn + 1) * a_pass
        length *= tuning.PRICE_COOLING
    desk.earned[0], desk.size[0], least = 0, 0, desk.priced[desk.best[0]] - (bound - earned + tie)
    for site in chart.options:
        if desk.priced[site] >= least:
            _admit(chart, desk, 0, site, 1.0)
    none_mild, sums = _search(chart, desk, earned - tie)
    return none_mild, (2 * turns + sums // len(chart.rank)) * a_pass


@helper
def _earnings(chart: Chart, desk: Desk, reply: np.ndarray, without: int) -> int:
    """What a reply surely earns without its site at that place, if any. The row REST gets what it leaves."""
    earned = 0
    for j in range(0, len(chart.reach), SHORTS):
        whole = rest = where_above(load(desk.rows[LEFT], j), shorts(0), load(chart.least, j))
        for place in range(len(reply)):
            if place != without:
                rest = excess(rest, at_site(chart, desk, reply[place], j, rest))
        store(desk.rows[REST], j, rest)
        earned += total(excess(whole, rest))
    return earned


@helper
def _move(chart: Chart, desk: Desk, place: int) -> int:
    """Replace one site of the good reply by the best one there. Returns its earnings."""
    earned, most = _earnings(chart, desk, desk.reply, place), 0
    for site in chart.options:
        gain = won(chart, desk, site, REST)
        if gain > most:
            most, desk.reply[place] = gain, site
    return earned + most


@helper
def _recall(chart: Chart, desk: Desk, pool: ReplyPool, earned: int) -> int:
    """Take a stored reply for the good one, if it earns more. Moves alone miss those of another kind."""
    for slot in pool.queue[: min(pool.size[0], tuning.RECALLED_REPLIES)]:
        count = 0
        for site in chart.options:
            if pool.when[slot, site] == 0 and count < len(desk.other):
                desk.other[count], count = site, count + 1
        more = _earnings(chart, desk, desk.other[:count], -1)
        if more > earned:
            earned = more
            for place in range(count):
                desk.reply[place] = desk.other[place]
    return earned


@helper
def _priced_bound(chart: Chart, desk: Desk) -> float:
    """On what a mild reply earns. It fills in `desk.priced` and `desk.best`."""
    rows, best, priced, bound = desk.rows, desk.best, desk.priced, desk.spare[0] / 2
    for j in range(0, len(chart.reach), SHORTS):
        counts = excess(load(rows[LEFT], j), high_half(load(rows[KEPT], j), shorts(1 << 15)))
        twice = plus(counts, counts)
        price = high_half(plus(twice, twice), load(rows[SHARE], j))
        store(rows[PRICE], j, price)
        bound += total(excess(counts, price))
    for place in range(len(best)):
        best[place] = len(chart.rank)
    for site in chart.options:
        priced[site], place = won(chart, desk, site, PRICE), 0
        if priced[site] > priced[best[0]] and won(chart, desk, site, KEPT) < desk.spare[0]:
            while place + 1 < len(best) and priced[best[place + 1]] < priced[site]:
                best[place], place = best[place + 1], place + 1
            best[place] = site
    for site in best:
        bound += priced[site]
    return bound


@helper
def _step(chart: Chart, desk: Desk, length: float) -> None:
    """A price rises if none of the best sites wins the customer, and falls if several do."""
    step = shorts(int(length * WHOLE))
    for j in range(0, len(chart.reach), SHORTS):
        share = plus(load(desk.rows[SHARE], j), step)
        for site in desk.best:
            if site < len(chart.rank):
                share = excess(share, at_site(chart, desk, site, j, step))
        store(desk.rows[SHARE], j, smaller(share, shorts(WHOLE)))


@helper
def _admit(chart: Chart, desk: Desk, level: int, site: int, least: float) -> None:
    """List the site at this level if the reply stays mild with it, and gains at least `least`."""
    free, gains, place = desk.free[level], desk.gains[level], desk.size[level]
    if won(chart, desk, site, KEPT + 2 * level) < desk.spare[level]:
        gain = won(chart, desk, site, LEFT + 2 * level)
        if gain >= least:
            while place and gains[place - 1] > gain:
                free[place], gains[place], place = free[place - 1], gains[place - 1], place - 1
            free[place], gains[place] = site, gain
            desk.size[level] += 1


@helper
def _search(chart: Chart, desk: Desk, goal: float) -> tuple[bool, int]:
    """Whether it is proven that no mild reply of the listed sites earns `goal`, and the number of sums."""
    level, sums = 0, 0
    while level >= 0 and desk.earned[level] < goal and sums < tuning.REFUTER_WORK * len(chart.rank):
        size, free, gains, room = desk.size[level], desk.free[level], desk.gains[level], len(desk.reply) - level
        # A site adds no more below than here. So the last one must make up what the best others cannot.
        short = goal - desk.earned[level]
        for place in range(max(size - room + 1, 0), size):
            short -= gains[place]
        if not size or not room or short > (gains[size - room] if size >= room else 0.0):
            level -= 1
            continue
        site, below = free[size - 1], level + 1
        desk.size[level], desk.size[below], desk.earned[below] = size - 1, 0, desk.earned[level] + gains[size - 1]
        desk.spare[below] = desk.spare[level] - won(chart, desk, site, KEPT + 2 * level)
        for row in (LEFT, KEPT):
            remove(chart, desk, site, row + 2 * level, row + 2 * below)
        for place in range(size - 1 if room > 1 else 0):
            if gains[place] >= short:
                _admit(chart, desk, below, free[place], max(short, 1.0))
                sums += 2
        level, sums = below, sums + 5
    return level < 0, sums
