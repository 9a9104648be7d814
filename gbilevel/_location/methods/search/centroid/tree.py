"""The reply-pool search for the centroid game.

A node has some sites open and `left` more to choose. To beat the incumbent, those must collect a share
of at least 1 against every stored reply (`pool`), and against every mixture (`mixing`). So
the node is pruned if the `left` largest shares fall short, and a candidate is dropped if it falls
short even with the best others. Otherwise the search asks for a reply made for this node, and
then branches on the site that the leader's fractional choice favours: open, then closed.
With limited reach, the `refuter` first tries each candidate for the last site.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from gbilevel._location.followers.compiled.value import plan_value
from gbilevel._location.game import CLOSED, FREE, OPEN, Game
from gbilevel._location.kernels import tuning
from gbilevel._location.kernels.arrays import UNLIMITED, GameArrays, Scratch
from gbilevel._location.kernels.jit import helper, inlined, kernel
from gbilevel._location.kernels.vectors import LANES, floats, lanes_above, load, lowest_bit, padded, raised
from gbilevel._location.methods.search.centroid.guess import answer_guess
from gbilevel._location.methods.search.centroid.mixing import ONE, mix
from gbilevel._location.methods.search.centroid.pool import ReplyPool, measure, pin_reach, store_reply
from gbilevel._location.methods.search.centroid.ranks import RankTables
from gbilevel._location.methods.search.centroid.refuter import refuted
from gbilevel._location.methods.search.centroid.workspace import Workspace


class Path(NamedTuple):
    """What each node on the way down keeps for when the search comes back to it."""

    shares: np.ndarray  # depth, rows, sites
    slots: np.ndarray  # depth, rows
    weights: np.ndarray  # depth, rows
    guess: np.ndarray  # depth, sites
    rows: np.ndarray  # by depth; -1 before the first visit
    opened: np.ndarray  # working memory, as are the next two
    live: np.ndarray
    mixtures: np.ndarray


def make_path(game: Game) -> Path:
    depth = game.leader_count + 2
    width = padded(game.sites)
    return Path(
        np.empty((depth, tuning.ROWS_AT_A_NODE, width), np.float32),
        np.zeros((depth, tuning.ROWS_AT_A_NODE), np.uint32),
        np.zeros((depth, tuning.ROWS_AT_A_NODE), np.float32),
        np.zeros((depth, width), np.float32),
        np.zeros(depth, np.int64),
        np.empty(game.sites, np.uint32),
        np.zeros(width, np.float32),
        np.zeros((4, max(width, tuning.ROWS_AT_A_NODE)), np.float32),
    )


@helper
def _drop(shares: np.ndarray, least: float, live: np.ndarray, state: np.ndarray) -> int:
    dropped = 0
    for i in range(0, len(live), LANES):
        bits = lanes_above(floats(least), load(shares, i)) & lanes_above(load(live, i), floats(0))
        while bits:
            site = i + lowest_bit(bits)
            state[site], live[site], dropped, bits = CLOSED, 0, dropped + 1, bits & (bits - 1)
    return dropped


@inlined
def _scan(
    pool: ReplyPool, path: Path, depth: int, state: np.ndarray, opened: np.ndarray, left: int, alive: int,
    cutoff: float, most: int,
) -> tuple[int, int]:  # fmt: skip
    """Try `most` stored replies one by one. Returns the candidates left (-1 if pruned) and the places scanned."""
    queue, rows, scanned = pool.queue, 0, min(pool.size[0], most)
    for place in range(scanned):
        slot, shares = queue[place], path.shares[depth, rows]
        need, top = measure(pool, slot, opened, cutoff, path.live, shares)
        if need > 0:
            if (left - 1) * top < ONE:
                alive -= _drop(shares, ONE - (left - 1) * top, path.live, state)
            if alive < left or left * top < ONE:
                queue[place], queue[place // 2] = queue[place // 2], slot
                return -1, place + 1
            if left > 1:
                path.slots[depth, rows], path.weights[depth, rows], rows = slot, pool.weight[slot], rows + 1
    path.rows[depth] = rows if left > 1 else -1
    return alive, scanned


@inlined
def _promote(pool: ReplyPool, slots: np.ndarray, weights: np.ndarray, rows: int) -> None:
    """Replies that count in the mixture move halfway to the front."""
    queue = pool.queue
    for r in range(rows):
        pool.weight[slots[r]] = weights[r]
    for place in range(min(pool.size[0], tuning.REPLIES_AT_A_NODE + 8)):
        if pool.weight[queue[place]] > 0.02:
            queue[place], queue[place // 2] = queue[place // 2], queue[place]


@inlined
def _refute_last(
    arrays: GameArrays,
    ranks: RankTables,
    workspace: Workspace,
    pool: ReplyPool,
    path: Path,
    state: np.ndarray,
    count: int,
    cutoff: float,
) -> tuple[int, int]:
    """Drop candidates for the last site, up to the first that stands. Returns their number and the work."""
    dropped, work = 0, 0
    for site in ranks.tour:
        if path.live[site]:
            path.opened[count - 1] = site
            worthless, effort = refuted(arrays, ranks, workspace, pool, path.opened[:count], cutoff)
            work += effort
            if not worthless or raised(arrays.stop):
                break
            state[site], path.live[site], dropped = CLOSED, 0, dropped + 1
    return dropped, work


@kernel
def explore_centroid(
    arrays: GameArrays,
    scratch: Scratch,
    solver: int,
    pool: ReplyPool,
    path: Path,
    ranks: RankTables,
    workspace: Workspace,
    replies: np.ndarray,
    states: np.ndarray,
    plan: np.ndarray,
    count: int,
    cutoff: float,
    budget: int,
) -> tuple[int, bool, int, int]:
    """Search below `states[0]`. Returns how many states are left (-1 if stopped), whether `plan`
    beat `cutoff`, and the numbers of nodes and follower solves."""
    live, mixed, when, sites = path.live, path.mixtures[0], replies[0], len(plan)
    row_work = (pool.keeps.shape[1] + len(pool.planes)) * len(live) // LANES + 20
    depth, nodes, solves, work, path.rows[0] = 0, 0, 0, 0, -1
    while depth >= 0:
        state, left, alive, nodes = states[depth], count, 0, nodes + 1
        for site in range(sites):
            live[site], plan[site] = state[site] == FREE, state[site] == OPEN
            alive += state[site] == FREE
            if plan[site]:
                path.opened[count - left], left = site, left - 1
        opened = path.opened[: count - left]
        if path.rows[depth] < 0 and alive >= left:
            pin_reach(arrays, pool)
            tried = tuning.STORED_REPLIES if left <= 1 and arrays.symmetric else tuning.REPLIES_AT_A_NODE
            alive, scanned = _scan(pool, path, depth, state, opened, left, alive, cutoff, tried)
            work += scanned * row_work
        if left == 1 and alive > 0 and not arrays.symmetric:
            dropped, effort = _refute_last(arrays, ranks, workspace, pool, path, state, count, cutoff)
            alive, work = alive - dropped, work + effort
        shares, slots, weights, guess = (path.shares[depth], path.slots[depth], path.weights[depth], path.guess[depth])
        rows, most = path.rows[depth], np.inf
        for turn in range(2 if alive >= left and rows > 0 else 0):
            most, least = mix(shares, rows, live, left, guess, weights, path.mixtures)
            work += 20 * len(live)
            if most < np.inf:
                alive = -1 if most < ONE else alive - _drop(mixed, ONE - most + least, live, state)
            if (
                turn
                or alive < left
                or left < tuning.ASK_FROM_SITES
                or most > tuning.ASK_BELOW_SHARE
                or rows == tuning.ROWS_AT_A_NODE
            ):
                _promote(pool, slots, weights, rows)
                break
            heaviest = 0
            for r in range(rows):
                heaviest = r if weights[r] > weights[heaviest] else heaviest
            for site in range(sites):
                when[site] = pool.when[slots[heaviest], site]
            taken, effort = answer_guess(arrays, scratch, plan, guess, when, tuning.LOST_AT_A_SHARED_SITE)
            work += effort
            if arrays.follower_total - taken <= cutoff or not arrays.symmetric:
                slot = store_reply(arrays, pool, when)
                if measure(pool, slot, opened, cutoff, live, shares[rows])[0] > 0:
                    slots[rows], weights[rows], rows = slot, 0.1, rows + 1
                    path.rows[depth] = rows
        beats = False
        if alive >= left and left == 0:
            value, sure, _, effort = plan_value(arrays, scratch, solver, plan, replies, 0, cutoff, UNLIMITED)
            if not sure:
                return -1, False, nodes, solves
            store_reply(arrays, pool, when)
            beats, solves, work = value > cutoff, solves + 1, work + effort
        if alive < left or left == 0:
            depth -= 1
        else:
            pick, merit = 0, -1.0
            for site in range(sites):
                states[depth + 1, site], path.guess[depth + 1, site] = state[site], guess[site]
                score = guess[site] + 2 * mixed[site] if most < np.inf else 0.0
                if live[site] and score > merit:
                    pick, merit = site, score
            state[pick], states[depth + 1, pick] = CLOSED, OPEN
            path.rows[depth + 1], depth = -1, depth + 1
        if beats or work > budget or raised(arrays.stop):
            return depth + 1, beats, nodes, solves
    return 0, False, nodes, solves
