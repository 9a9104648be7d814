"""Stored replies of the centroid game, as bitsets.

For a reply z, `keeps[i]` marks the customers that a leader's site i would keep against z. No plan
holds more than the union of its sites' marks, because the follower could always answer with z.

The marks are lifted (Roboredo and Pessoa, "A branch-and-cut algorithm for the discrete (r|p)-centroid
problem"). If the leader takes a site k of z, the follower has one to spare and opens a substitute h
instead. So k loses the mark of each customer that prefers h: the leader holds such a customer only
with a site at or above h, hence above k, and that site has the mark already.

With limited reach those marks count a customer whom nobody reaches as kept, so what is surely `unserved` comes off.
Slot 0 then holds the marks of what each site really wins against the existing stores alone, and stays at the front.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from gbilevel._location.game import Game
from gbilevel._location.kernels import tuning
from gbilevel._location.kernels.arrays import GameArrays
from gbilevel._location.kernels.jit import helper
from gbilevel._location.kernels.vectors import (
    LANES,
    as_floats,
    floats,
    ints,
    larger,
    largest,
    load,
    lowest_bit,
    padded,
    plus,
    shared_bits,
    smaller,
    store,
    times,
)
from gbilevel._location.payoff import best_rank


class ReplyPool(NamedTuple):
    """Stored replies, each with the customers that a site keeps against it."""

    keeps: np.ndarray  # slots, words of 32 customers, sites
    when: np.ndarray  # slots, sites: 0 where the reply is open
    weight: np.ndarray  # by slot: its part in the last mixture
    queue: np.ndarray  # slots, most useful first
    size: np.ndarray  # how many are in use
    customers: np.ndarray  # by bit
    demand: np.ndarray  # words, bytes, values of a byte: the exact demand of those bits
    planes: np.ndarray  # (word, mask, factor): demand in units, rounded up, digit by digit; none if all are 1
    unit: float
    serves: np.ndarray  # for slot 0, and for the others: by site, the units by which it lowers `idle`, rounded up
    idle: float  # the constant of the unserved demand
    lost: np.ndarray  # working memory, as is the next
    stolen: np.ndarray


def make_pool(game: Game, unserved: np.ndarray) -> ReplyPool:
    customers = np.argsort(-game.demand, kind="stable")  # so that most words have no high digits
    words = max(1, -(-len(customers) // 32))
    width = padded(game.sites)
    demand = np.r_[game.demand[customers], np.zeros(32 * words - len(customers))].reshape(words, 32)
    mean = demand.sum() / max(len(customers), 1)
    step = game.scale.step
    unit = step if mean <= 2 * tuning.UNITS_A_CUSTOMER * step else mean / tuning.UNITS_A_CUSTOMER
    units = np.ceil(demand / unit).astype(np.int64)
    digits = range(int(units.max()).bit_length() * bool((units.ravel()[: len(customers)] != 1).any()))
    planes = [(w, ((units[w] >> d & 1) << np.arange(32)).sum(), 1 << d) for w in range(words) for d in digits]
    slots = int(np.clip(tuning.POOL_BYTES // (4 * words * width), 2, tuning.STORED_REPLIES))
    pool = ReplyPool(
        np.empty((slots, words, width), np.int32),
        np.empty((slots, game.sites), np.int32),
        np.zeros(slots, np.float32),
        np.arange(slots, dtype=np.uint32),
        np.zeros(1, np.int64),
        customers.astype(np.uint32),
        demand.reshape(words, 4, 8) @ (np.arange(256) >> np.arange(8)[:, None] & 1),
        np.array([plane for plane in planes if plane[1]], np.int64).reshape(-1, 3).astype(np.int32),
        float(unit),
        np.pad(np.ceil(-unserved[None, :-1] / unit), ((1, 0), (0, width - game.sites))).astype(np.int32),
        float(unserved[-1]),
        np.empty(words, np.int32),
        np.empty(game.sites),
    )
    if not game.zero_sum:
        wins = (game.rank <= best_rank(game, game.rivals, slice(None))[:, None]) & (game.income > 0)
        marks = np.pad(wins[customers], ((0, 32 * words - len(customers)), (0, width - game.sites)))
        pool.keeps[0] = np.packbits(np.ascontiguousarray(marks.T), axis=1, bitorder="little").view("<i4").T
        pool.when[0] = ~game.rivals
        pool.size[0] = 1
    return pool


@helper
def pin_reach(arrays: GameArrays, pool: ReplyPool) -> None:
    """With limited reach, bring slot 0 back to the front."""
    queue, place = pool.queue, 0
    while not arrays.symmetric and queue[place] != 0:
        place += 1
    queue[0], queue[place] = queue[place], queue[0]


@helper
def store_reply(arrays: GameArrays, pool: ReplyPool, when: np.ndarray) -> int:
    """Put a reply at the front, in place of the least useful one. Returns its slot."""
    queue, order, rank, sites = pool.queue, arrays.order, arrays.rank, len(when)
    pin_reach(arrays, pool)
    last = min(pool.size[0], len(queue) - 1)
    pool.size[0], slot = last + 1, queue[last]
    for place in range(last, 0, -1):
        queue[place] = queue[place - 1]
    queue[0], pool.weight[slot], keeps = slot, 0, pool.keeps[slot]
    for word in range(len(keeps)):
        for site in range(keeps.shape[1]):
            keeps[word, site] = 0
    for bit in range(len(pool.customers)):
        j, limit = pool.customers[bit], sites
        for place in range(sites):
            site = order[j, place]
            if rank[j, site] > limit:
                break
            keeps[bit >> 5, site] |= np.int32(1 << (bit & 31))
            if when[site] == 0:
                limit = rank[j, site]
    for site in range(sites):
        pool.when[slot, site] = when[site]
        if when[site] == 0:
            _lift(arrays, keeps, pool.customers, pool.stolen, site)
    return slot


@helper
def _lift(arrays: GameArrays, keeps: np.ndarray, customers: np.ndarray, stolen: np.ndarray, site: int) -> None:
    """The substitute is the site that takes the most of this one's demand, of those open to the follower."""
    for other in range(len(stolen)):
        stolen[other] = 0
    best = site
    for word in range(len(keeps)):
        bits = keeps[word, site] & 0xFFFFFFFF
        while bits:
            j, bits = customers[32 * word + lowest_bit(bits)], bits & (bits - 1)
            for place in range(arrays.rank[j, site]):
                other = arrays.order[j, place]
                stolen[other] += arrays.demand[j] if arrays.follower_cost[0, other] == 0 else 0.0
                best = other if stolen[other] > stolen[best] else best
    for word in range(len(keeps)):
        bits = keeps[word, site] & 0xFFFFFFFF
        while bits:
            bit, bits = lowest_bit(bits), bits & (bits - 1)
            j = customers[32 * word + bit]
            if arrays.rank[j, best] < arrays.rank[j, site]:
                keeps[word, site] &= ~np.int32(1 << bit)


@helper
def measure(
    pool: ReplyPool, slot: int, opened: np.ndarray, cutoff: float, live: np.ndarray, shares: np.ndarray
) -> tuple[int, float]:
    """The units that the `opened` sites still need to exceed `cutoff` against a reply, and the largest share.

    Fills in the share of that need, at most 1, which each live site would add on its own.
    """
    keeps, planes, lost, width = pool.keeps[slot], pool.planes, pool.lost, len(live)
    serves, held = pool.serves[min(slot, 1)], -pool.idle * (slot > 0)
    for k in range(len(opened)):
        held += serves[opened[k]] * pool.unit
    for word in range(len(keeps)):
        bits, demand = 0, pool.demand[word]
        for k in range(len(opened)):
            bits |= keeps[word, opened[k]]
        lost[word] = ~bits
        held += (
            demand[0, bits & 255]
            + demand[1, bits >> 8 & 255]
            + (demand[2, bits >> 16 & 255] + demand[3, bits >> 24 & 255])
        )
    if held > cutoff:
        return 0, 0.0
    need, top = int((cutoff - held) / pool.unit) + 1, floats(0)
    for i in range(0, width, LANES):
        gain = load(serves, i)
        for word in range(0 if len(planes) else len(keeps)):
            gain = plus(gain, shared_bits(load(keeps, word * width + i), ints(lost[word])))
        for k in range(len(planes)):
            word = planes[k, 0]
            gain = plus(
                gain,
                times(ints(planes[k, 2]), shared_bits(load(keeps, word * width + i), ints(lost[word] & planes[k, 1]))),
            )
        share = smaller(times(as_floats(gain), floats(1 / need)), load(live, i))
        store(shares, i, share)
        top = larger(top, share)
    return need, largest(top)
