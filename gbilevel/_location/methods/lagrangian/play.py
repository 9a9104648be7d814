"""The Lagrangian bound of the centroid game: a mixture of replies, found by fictitious play.

The follower's best reply takes at least what any other does, even one that shares a site with the plan: that
site wins nothing, and a free one could stand in for it. So the leader keeps at most its average against any
mixture of replies, which is the sum over customers of v[j, favourite in x]: j's demand times the chance that
no site of the reply beats that one. For any price u[j] >= 0 this is at most u[j] + sum_i max(0, v[j,i] - u[j]) x[i].
That affine function of x, a *plane*, is above every plan's value, and so is any average of planes. Its
maximum over the plans of the right size is the bound. With limited reach, the demand that is surely unserved comes off.

In turn, the follower answers a fractional plan, and the plan climbs against the mixture of all answers so far.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from gbilevel._location.game import FREE, OPEN, Game
from gbilevel._location.kernels.arrays import GameArrays, Scratch
from gbilevel._location.kernels.jit import helper, kernel
from gbilevel._location.methods.search.centroid.guess import answer_guess

_MEMORY = 4.0  # round t has the weight 4 / (t + 4) in the average of planes, so early ones fade


class Mixture(NamedTuple):
    """The replies played so far, and the leader's fractional plan."""

    lost: np.ndarray  # by customer and place: the weight of the replies that beat all sites after that one
    weight: np.ndarray  # one number: that of all replies
    opened: np.ndarray  # the sites fixed open
    plan: np.ndarray  # fractional, over the free sites
    reply: np.ndarray  # 0 at the sites of the last one
    plane: np.ndarray  # the average: a slope for each site, and last the constant
    slopes: np.ndarray  # the same for one step
    values: np.ndarray  # by place: v for one customer
    unserved: np.ndarray  # like `plane`


def make_mixture(game: Game, unserved: np.ndarray) -> Mixture:
    free = game.fixed == FREE
    opened = game.fixed == OPEN
    plan = free * ((game.leader_count - opened.sum()) / max(free.sum(), 1))
    return Mixture(
        np.zeros((game.customers, game.sites), np.int32),  # pages that are never touched cost nothing
        np.zeros(1),
        opened,
        plan,
        np.ones(game.sites, np.int32),
        np.zeros(game.sites + 1),
        np.zeros(game.sites + 1),
        np.zeros(game.sites),
        unserved,
    )


@helper
def _mix_in(arrays: GameArrays, mixture: Mixture, weight: int) -> None:
    sites = len(mixture.plan)
    mixture.weight[0] += weight
    for j in range(len(arrays.order)):
        ranking, place = arrays.order[j], 0
        while place < sites - 1 and mixture.reply[ranking[place]] != 0:
            place += 1
        rank = arrays.rank[j, ranking[place]]
        while place < sites - 1 and arrays.rank[j, ranking[place + 1]] == rank:  # the leader wins these ties
            place += 1
        mixture.lost[j, place] += weight


@helper
def _make_plane(arrays: GameArrays, mixture: Mixture) -> None:
    """Each price is v where the fractions first make a whole site."""
    plan, slopes, values, whole = mixture.plan, mixture.slopes, mixture.values, mixture.weight[0]
    for site in range(len(slopes)):
        slopes[site] = -mixture.unserved[site]
    for j in range(len(arrays.order)):
        ranking, lost, share = arrays.order[j], mixture.lost[j], arrays.demand[j] / whole
        place, held, kept, price = 0, 0.0, whole, 0.0
        while place < len(plan) and kept > 0:
            held += plan[ranking[place]] + mixture.opened[ranking[place]]
            if held >= 1:
                price = kept
                break
            values[place], kept, place = kept, kept - lost[place], place + 1
        slopes[-1] += share * price
        for above in range(place):
            slopes[ranking[above]] += share * (values[above] - price)


@helper
def _climb(mixture: Mixture, fixed: np.ndarray, count: int, length: float) -> None:
    """A gradient step, less the amount (found by bisection) that makes the fractions sum to `count` again."""
    plan, slopes, steepest = mixture.plan, mixture.slopes, 1e-300
    for site in range(len(plan)):
        steepest = max(steepest, slopes[site] * (fixed[site] == FREE))
    for site in range(len(plan)):
        plan[site] = plan[site] + length * slopes[site] / steepest if fixed[site] == FREE else -np.inf
    low, high = -1.0, 1.0 + length
    for _ in range(30):
        middle, whole = (low + high) / 2, 0.0
        for site in range(len(plan)):
            whole += min(max(plan[site] - middle, 0.0), 1.0)
        low, high = (middle, high) if whole > count else (low, middle)
    for site in range(len(plan)):
        plan[site] = min(max(plan[site] - low, 0.0), 1.0)


@kernel
def play_round(
    arrays: GameArrays, scratch: Scratch, mixture: Mixture, fixed: np.ndarray, count: int, turn: int, length: float
) -> None:
    """Round number `turn`, with `count` sites for the leader to choose. It improves `mixture.plane`."""
    answer_guess(arrays, scratch, mixture.opened, mixture.plan, mixture.reply, 1.0)
    _mix_in(arrays, mixture, turn + 1)
    _make_plane(arrays, mixture)
    for site in range(len(mixture.plane)):
        mixture.plane[site] += _MEMORY / (turn + _MEMORY) * (mixture.slopes[site] - mixture.plane[site])
    _climb(mixture, fixed, count, length)
