"""The reply-pool search for the games with costs.

A node is a set of open sites and a set of candidates. Under each stored table (`tables`), a
candidate adds at most its gain over the open sites alone, and all of them together at most what
the best candidate for each customer adds. That prunes the node, or drops candidates. A table that
also refutes the node's own plan shows that some candidate whose gain exceeds its cost must be
opened: the search branches on the table with the fewest.
"""

from __future__ import annotations

import numpy as np

from gbilevel._location.followers.compiled.value import plan_value
from gbilevel._location.game import CLOSED, FREE, OPEN
from gbilevel._location.kernels import tuning
from gbilevel._location.kernels.arena import UNLIMITED, Arena, Scratch
from gbilevel._location.kernels.jit import helper, kernel
from gbilevel._location.kernels.vectors import LANES, floats, larger, load, minus, plus, raised, store, total
from gbilevel._location.methods.search.costs.tables import Tables, store_reply


@helper
def _gains(
    values: np.ndarray, slot: int, sites: np.ndarray, opened: int, count: int, now: np.ndarray, gain: np.ndarray
) -> tuple[float, float]:
    """`sites` lists the open ones, then the candidates. Returns the table's sum now, and the room above it."""
    width = values.shape[2]
    origin = slot * values.shape[1] * width
    held, room = floats(0), floats(0)
    for j in range(0, width, LANES):
        best = floats(0)
        for k in range(opened):
            best = larger(best, load(values, origin + sites[k] * width + j))
        store(now, j, best)
        top = best
        for k in range(opened, count):
            top = larger(top, load(values, origin + sites[k] * width + j))
        held, room = plus(held, best), plus(room, minus(top, best))
    for k in range(opened, count):
        added = floats(0)
        for j in range(0, width, LANES):
            added = plus(added, larger(minus(load(values, origin + sites[k] * width + j), load(now, j)), floats(0)))
        gain[k] = total(added)
    return float(total(held)), float(total(room))


@kernel
def explore_profit(
    arena: Arena,
    scratch: Scratch,
    solver: int,
    tables: Tables,
    replies: np.ndarray,
    states: np.ndarray,
    bounds: np.ndarray,
    plan: np.ndarray,
    pending: bool,
    cutoff: float,
    ceiling: float,
    entry_slack: float,
    budget: int,
) -> tuple[int, bool, int, int]:
    """Search below `states[0]`. Returns how many states are left (-1 if stopped), whether `plan`
    beat `cutoff`, and the numbers of nodes and follower solves."""
    cost, queue, values = arena.leader_cost, tables.queue, tables.values
    every, width = len(plan), values.shape[2]
    sites, gain, now = tables.sites, tables.sums[0], tables.now
    rounding = 1 + 1.3e-7 * (width // LANES + 8)  # single-precision sums may fall short by this factor
    depth, nodes, solves, work, block = 0, 0, 0, 0, 0
    while depth >= 0:
        state, opened, spent = states[depth], 0, 0.0
        for site in range(every):
            if state[site] == OPEN:
                sites[opened], opened, spent = site, opened + 1, spent + cost[site]
        count = opened
        for site in range(every):
            if state[site] == FREE:
                if ceiling - spent - cost[site] > cutoff:
                    sites[count], count = site, count + 1
                else:
                    state[site] = CLOSED
        nodes, pending = nodes + 1, pending and ceiling - spent > cutoff
        pick, fewest = -1, np.inf
        for place in range(tables.size[0]):
            if count == opened and not pending:
                break
            slot = queue[place]
            held, room = _gains(values, slot, sites, opened, count, now, gain)
            work += (count + 4) * (width // LANES + 4)
            gross, room = tables.constant[slot] + held * rounding, room * rounding
            gains, paid, useful, best, thrift = 0.0, 0.0, 0, opened, np.inf
            for k in range(opened, count):
                gain[k] *= rounding
                if gain[k] > 0:
                    thrift = min(thrift, cost[sites[k]] / gain[k])
                if gain[k] > cost[sites[k]]:
                    gains, paid, useful = gains + gain[k], paid + cost[sites[k]], useful + 1
                if gain[k] - cost[sites[k]] > gain[best] - cost[sites[best]]:
                    best = k
            own = base = gross - spent
            if tables.discount[slot] > 0:  # it applies unless the follower could stay out
                short = tables.everything[slot] - gross
                own -= tables.discount[slot] * (short > 0)
                if short > room or (short > 0 and tables.everything[slot] - spent - short * thrift <= cutoff):
                    base = own
            pending = pending and own > cutoff
            bound = base + min(gains - paid, room * max(1 - thrift, 0.0))
            bounds[depth] = min(bounds[depth], bound)
            if bound <= cutoff:
                queue[place], queue[place // 2] = queue[place // 2], slot
                pending, count = False, opened
                break
            score = useful + (base - cutoff) * 1e-9 if base <= cutoff else every + bound - cutoff
            if count > opened and score < fewest:
                pick, fewest = sites[best], score
            kept = opened
            for k in range(opened, count):
                if base + gains - paid + min(gain[k] - cost[sites[k]], 0.0) > cutoff:
                    sites[kept], kept = sites[k], kept + 1
                else:
                    state[sites[k]] = CLOSED
            count = kept
        beats = False
        if pending:
            for site in range(every):
                plan[site] = state[site] == OPEN
            value, sure, block, effort = plan_value(arena, scratch, solver, plan, replies, block, cutoff, UNLIMITED)
            if not sure:
                return -1, False, nodes, solves
            if solves % tuning.SOLVES_FOR_A_TABLE == 0:
                store_reply(arena, tables, block, plan, replies[block], entry_slack)
            pending, beats, solves, work = False, value > cutoff, solves + 1, work + effort
        if count == opened:
            depth -= 1
        # Stopping here leaves no plan pending, and the first node has been split, so there is progress.
        if beats or (nodes > 1 and work > budget) or raised(arena.stop):
            return depth + 1, beats, nodes, solves
        if count > opened:
            pick = pick if pick >= 0 and state[pick] == FREE else sites[opened]
            for site in range(every):
                states[depth + 1, site] = state[site]
            state[pick], states[depth + 1, pick] = CLOSED, OPEN
            bounds[depth + 1], depth, pending = bounds[depth], depth + 1, True
    return 0, False, nodes, solves
