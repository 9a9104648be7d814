"""The reply-pool search for the centroid game."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from gbilevel._location.game import CLOSED, FREE, OPEN
from gbilevel._location.search.arena import UNLIMITED, Arena
from gbilevel._location.search.jit import helper, kernel
from gbilevel._location.search.reply import plan_value
from gbilevel._location.search.vectors import *

_SCANNED = 100


class Replies(NamedTuple):
    keeps: np.ndarray  # int32: slots, words, sites; a bit for each customer that the site keeps
    when: np.ndarray
    queue: np.ndarray
    size: np.ndarray
    customers: np.ndarray  # by bit
    demand: np.ndarray  # by bit
    word: np.ndarray
    mask: np.ndarray
    weight: np.ndarray
    unit: float
    exact: bool


@helper
def store_reply(arena: Arena, pool: Replies, when: np.ndarray) -> None:
    queue, keeps = pool.queue, pool.keeps
    last = min(pool.size[0], len(queue) - 1)
    pool.size[0], slot = last + 1, queue[last]
    for place in range(last, 0, -1):
        queue[place] = queue[place - 1]
    queue[0] = slot
    for word in range(keeps.shape[1]):
        for site in range(keeps.shape[2]):
            keeps[slot, word, site] = 0
    for site in range(len(when)):
        pool.when[slot, site] = when[site]
    for bit in range(len(pool.customers)):
        j, limit = pool.customers[bit], len(when)
        for place in range(len(when)):
            site = arena.order[j, place]
            if arena.rank[j, site] > limit:
                break
            keeps[slot, bit >> 5, site] |= np.int32(1 << (bit & 31))
            if when[site] == 0:
                limit = arena.rank[j, site]


@kernel
def explore_centroid(arena, pool, replies, states, bounds, plan, count, floor, budget):
    keeps, queue = pool.keeps, pool.queue
    words, width, every = keeps.shape[1], keeps.shape[2], len(plan)
    sites, lost, live, gain = (
        np.empty(every, np.int64),
        np.empty(words, np.int32),
        np.zeros(width, np.int32),
        np.empty(width, np.int32),
    )
    depth, nodes, solves, work = 0, 0, 0, 0
    while depth >= 0:
        state, opened, alive = states[depth], 0, 0
        for site in range(every):
            live[site] = -(state[site] == FREE)
            alive += state[site] == FREE
            if state[site] == OPEN:
                sites[opened], opened = site, opened + 1
        left, nodes = count - opened, nodes + 1
        pick, fewest, dead, weakest, start = -1, 1 << 30, alive < left, -1 << 30, -1
        for place in range(0 if dead else pool.size[0] if left <= 1 else min(pool.size[0], _SCANNED)):
            slot = queue[place]
            origin = slot * words * width
            for word in range(words):
                bits = 0
                for k in range(opened):
                    bits |= keeps[slot, word, sites[k]]
                lost[word] = ~bits
            held = 0
            for term in range(len(pool.word)):
                held += pool.weight[term] * popcount(
                    np.int64(np.uint32(pool.mask[term] & ~lost[pool.word[term]]))
                )
            need = int(np.floor(floor / pool.unit)) + 1 - held
            work += 50
            if need > weakest:
                weakest, start = need, slot
            if need <= 0:
                continue
            for i in range(0, width, LANES):
                lanes = ints(0)
                for term in range(len(pool.word)):
                    word = pool.word[term]
                    lanes = plus(
                        lanes,
                        times(
                            ints(pool.weight[term]),
                            shared_bits(
                                load(keeps, origin + word * width + i), ints(lost[word] & pool.mask[term])
                            ),
                        ),
                    )
                store(gain, i, both(lanes, load(live, i)))
            most, taken, least, first = 0, 0, 1 << 30, 0
            while taken < left:
                lanes = ints(0)
                for i in range(0, width, LANES):
                    lanes = larger(lanes, where_above(ints(least), load(gain, i), load(gain, i)))
                least = largest(lanes)
                first = max(first, least)
                above = 0
                for i in range(0, width, LANES):
                    above += popcount(lanes_above(load(gain, i), ints(least - 1)))
                above = min(above, left)
                most, taken = most + (above - taken) * least, above
            dead = most < need
            if not dead and need - most + least > 0:
                for i in range(0, width, LANES):
                    bits = lanes_above(ints(need - most + least), load(gain, i)) & lanes_above(
                        ints(0), load(live, i)
                    )
                    while bits:
                        site = i + lowest_bit(bits)
                        state[site], live[site], alive, bits = CLOSED, 0, alive - 1, bits & (bits - 1)
                dead = alive < left
            if dead:
                queue[place], queue[place // 2] = queue[place // 2], slot
                break
            above = 0
            for i in range(0, width, LANES):
                above += popcount(lanes_above(load(gain, i), ints((need - 1) // left)))
            if above < fewest:
                fewest = above
                for i in range(0, width, LANES):
                    bits = lanes_above(load(gain, i), ints(first - 1))
                    if bits:
                        pick = i + lowest_bit(bits)
        beats = False
        if not dead and left == 0:
            for site in range(every):
                plan[site] = state[site] == OPEN
                if start >= 0:
                    replies[0, site] = pool.when[start, site]
            value, sure, _, effort = plan_value(arena, plan, replies, np.int64(0), floor, UNLIMITED)
            if not sure:
                return -1, False, nodes, solves
            store_reply(arena, pool, replies[0])
            dead, beats, solves, work = True, value > floor, solves + 1, work + effort
        if dead:
            depth -= 1
        else:
            if pick < 0 or state[pick] != FREE:
                pick = 0
                while state[pick] != FREE:
                    pick += 1
            for site in range(every):
                states[depth + 1, site] = state[site]
            state[pick], states[depth + 1, pick] = CLOSED, OPEN
            bounds[depth + 1], depth = bounds[depth], depth + 1
        if beats or work > budget or raised(arena.stop):
            return depth + 1, beats, nodes, solves
    return 0, False, nodes, solves
