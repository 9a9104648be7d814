"""The heuristic's kernel: simulated annealing over plans."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from gbilevel._location.followers.compiled.value import plan_value
from gbilevel._location.game import FREE, Game
from gbilevel._location.kernels import tuning
from gbilevel._location.kernels.arrays import GameArrays, Scratch
from gbilevel._location.kernels.jit import helper, kernel
from gbilevel._location.kernels.vectors import LANES, floats, ints, load, padded, plus, raised, total, where_above


class Memory(NamedTuple):
    """What one round remembers: the values of plans, and recent replies."""

    state: np.ndarray  # of the random numbers
    keys: np.ndarray  # by site, for hashing plans
    seen: np.ndarray  # by slot: a plan's hash. A collision costs a move, never a reported value.
    worth: np.ndarray  # by slot: a bound on that plan's value
    exact: np.ndarray
    replies: np.ndarray
    recent: np.ndarray  # for each remembered reply: the rank of each customer's favourite in it
    mine: np.ndarray
    rival: np.ndarray
    demand: np.ndarray
    ranks: np.ndarray  # with fixed counts: sites by customers


def make_memory(game: Game, ranks: np.ndarray, seed: int) -> Memory:
    keys = np.random.default_rng(seed).integers(2**62, size=game.sites)
    width = padded(game.customers if game.counted else 0)
    return Memory(
        np.array([seed], np.uint64),
        keys,
        np.zeros(tuning.REMEMBERED_PLANS, np.int64),
        np.empty(tuning.REMEMBERED_PLANS),
        np.zeros(tuning.REMEMBERED_PLANS, bool),
        np.full((len(game.blocks), game.sites), len(game.blocks[0]), np.int32),
        np.zeros((tuning.RECENT_REPLIES, width), np.int32),
        np.zeros(width, np.int32),
        np.zeros(game.sites, bool),
        np.pad(game.demand, (0, width))[:width].astype(np.float32),
        ranks,
    )


@helper
def uniform(state: np.ndarray) -> float:
    """Knuth's 64-bit linear congruential generator, in [0, 1): the same on every thread and machine."""
    state[0] = state[0] * np.uint64(6364136223846793005) + np.uint64(1442695040888963407)
    return float(state[0] >> np.uint64(11)) * 2.0**-53


@helper
def pick(fixed: np.ndarray, plan: np.ndarray, wanted: bool, state: np.ndarray) -> int:
    """A random free site that is open, or closed; -1 if there is none."""
    count = 0
    for site in range(len(plan)):
        count += fixed[site] == FREE and plan[site] == wanted
    count = int(uniform(state) * count)
    for site in range(len(plan)):
        if fixed[site] == FREE and plan[site] == wanted:
            if count == 0:
                return site
            count -= 1
    return -1


@helper
def _nearby(arrays: GameArrays, fixed: np.ndarray, plan: np.ndarray, site: int, state: np.ndarray) -> int:
    """A closed free site that some customer who likes `site` likes too; -1 if none turns up."""
    customers, sites = arrays.rank.shape
    fan = int(uniform(state) * customers)
    for _ in range(min(customers, 60)):
        other = int(uniform(state) * customers)
        fan = other if arrays.rank[other, site] < arrays.rank[fan, site] else fan
    for _ in range(8 if customers else 0):
        other = arrays.order[fan, int(uniform(state) ** 2 * min(sites, 10 + sites // 20))]
        if fixed[other] == FREE and not plan[other]:
            return other
    return -1


@helper
def within_caps(arrays: GameArrays, plan: np.ndarray) -> bool:
    count, cost = 0, 0.0
    for site in range(len(plan)):
        count, cost = count + plan[site], cost + (arrays.leader_cost[site] if plan[site] else 0.0)
    return count <= arrays.most_sites and cost <= arrays.budget


@helper
def _favourites(ranks: np.ndarray, chosen: np.ndarray, best: np.ndarray) -> None:
    for j in range(ranks.shape[1]):
        best[j] = len(chosen)
    for site in range(len(chosen)):
        for j in range(ranks.shape[1] if chosen[site] else 0):
            best[j] = min(best[j], ranks[site, j])


@kernel
def anneal(
    arrays: GameArrays,
    scratch: Scratch,
    solver: int,
    memory: Memory,
    fixed: np.ndarray,
    plan: np.ndarray,
    best: np.ndarray,
    heat: float,
    effort: int,
    budget: int,
) -> tuple[float, int]:
    """Cool from `plan` within `effort` units of work. Fills `best`; returns its value and the solves.

    A follower solve that passes `budget` is cut short, so on large instances values are estimates.
    """
    sites, customers, counted = len(plan), len(arrays.rank), arrays.quota >= 0
    state, keys, seen, worth, exact, replies, recent, mine, rival, demand, ranks = memory
    value = incumbent = -np.inf
    work, solves, stored, binding, key, leaving, entering = 0, 0, 0, 0, 1, -1, -1
    while work < effort and not raised(arrays.stop):
        cutoff = value + heat * (1 - work / effort) * np.log(1 - uniform(state))
        for site in (leaving, entering):
            if site >= 0:
                plan[site], key = not plan[site], key ^ keys[site]
        slot, work = key % tuning.REMEMBERED_PLANS, work + 300 + sites
        if seen[slot] != key:
            seen[slot], worth[slot], exact[slot] = key, np.inf, False
            if not within_caps(arrays, plan):
                worth[slot] = -np.inf
        if counted and not exact[slot] and worth[slot] > cutoff:
            _favourites(ranks, plan, mine)
            for turn in range(min(stored, tuning.RECENT_REPLIES)):
                worth[slot] = min(worth[slot], _kept(demand, mine, recent[(stored - 1 - turn) % tuning.RECENT_REPLIES]))
                work += customers // 16
                if worth[slot] <= cutoff:
                    break
            work += 2 * customers
        if not exact[slot] and worth[slot] > cutoff:
            found, _, binding, spent = plan_value(arrays, scratch, solver, plan, replies, binding, cutoff, budget)
            worth[slot], exact[slot] = min(worth[slot], found) if counted else found, found > cutoff
            work, solves = work + spent, solves + 1
            if counted:
                for site in range(sites):
                    rival[site] = replies[0, site] == 0
                _favourites(ranks, rival, recent[stored % tuning.RECENT_REPLIES])
                stored += 1
        if worth[slot] > cutoff:
            value = worth[slot]
            if value > incumbent and not raised(arrays.stop):
                incumbent = value
                for site in range(sites):
                    best[site] = plan[site]
        else:
            for site in (leaving, entering):
                if site >= 0:
                    plan[site], key = not plan[site], key ^ keys[site]
        kind = 0.5 if counted else uniform(state)
        leaving = pick(fixed, plan, True, state) if kind > 0.15 else -1
        entering = _nearby(arrays, fixed, plan, leaving, state) if leaving >= 0 and uniform(state) < 0.7 else -1
        if entering < 0:
            entering = pick(fixed, plan, False, state)
        if kind > 0.85 and leaving >= 0:
            entering = -1
        if counted and min(leaving, entering) < 0:
            break
    return incumbent, solves


@helper
def _kept(demand: np.ndarray, mine: np.ndarray, theirs: np.ndarray) -> float:
    lanes = floats(0)
    for j in range(0, len(demand), LANES):
        lanes = plus(lanes, where_above(plus(load(theirs, j), ints(1)), load(mine, j), load(demand, j)))
    return float(total(lanes))
