"""With limited reach: the demand that is sure to stay unserved, as an affine function of the plan.

The leader holds all demand, less what the follower takes, less what nobody serves. So every bound that a reply gives
falls by the last. Give each customer that no standing store reaches a price u, from 0 to its demand, and let U[i] be
the sum of the prices in reach of site i. Whatever the reply z, the unserved demand is at least

    sum u - sum_{i in plan} U[i] - sum_{k in z} U[k],    and for any t >= 0
    sum_{k in z} U[k] <= follower_count * t + sum_{k not in plan} max(0, U[k] - t),    over the follower's candidates.

Good prices are those of the maximal covering problem with both firms' counts together. A good t lies between the sum
that the follower's last site would have alone, and after the leader's.
"""

from __future__ import annotations

from collections.abc import Callable
from weakref import WeakKeyDictionary

import numpy as np
from scipy import sparse

from gbilevel._location.game import FREE, OPEN, Game
from gbilevel._location.kernels import tuning

_known: WeakKeyDictionary[Game, np.ndarray] = WeakKeyDictionary()


def unserved(game: Game, check: Callable[[], None]) -> np.ndarray:
    """A slope for each site, none of them positive, and last the constant. The search and the bound share it."""
    if game not in _known:
        _known[game] = np.zeros(game.sites + 1) if game.zero_sum else _plane(game, check)
    return _known[game]


def _plane(game: Game, check: Callable[[], None]) -> np.ndarray:
    standing = (game.fixed == OPEN) | game.rivals
    in_reach = game.income > 0
    ours = game.fixed == FREE
    theirs = np.isfinite(game.follower_cost[0]) & ~standing
    left = ~in_reach[:, standing].any(axis=1)
    covers = sparse.csr_array((in_reach[left] & (ours | theirs)).T).astype(float)
    count = min(game.leader_count - int((game.fixed == OPEN).sum()) + game.follower_count, game.sites)
    prices = _prices(covers, game.demand[left], count, check)
    sums = covers @ prices
    level = np.sort(sums)[-max((game.follower_count + count) // 2, 1)]
    surplus = theirs * np.maximum(sums - level, 0)
    constant = prices.sum() - game.follower_count * level - surplus.sum()
    return np.r_[ours * (surplus - sums), constant - 1e-12 * game.follower_total]


def _prices(covers: sparse.csr_array, demand: np.ndarray, count: int, check: Callable[[], None]) -> np.ndarray:
    """Subgradient steps on the shares of their demand at which customers are priced."""
    shares = np.full(len(demand), 0.5)
    drift = np.zeros(len(demand))
    best = np.zeros(len(demand))
    most = 0.0
    steps = min(tuning.COVERING_STEPS, 2 * len(demand), max(20, tuning.COVERING_WORK // (covers.nnz + 1)))
    for step in range(steps if count else 0):
        check()
        sums = covers @ (prices := shares * demand)
        chosen = np.argpartition(sums, -count)[-count:]
        if (value := prices.sum() - sums[chosen].sum()) > most:
            best = prices
            most = value
        reached = np.concatenate([covers.indices[covers.indptr[i] : covers.indptr[i + 1]] for i in chosen])
        drift = 1 - np.bincount(reached, minlength=len(demand)) + tuning.PRICE_MOMENTUM * drift
        shares = np.clip(shares + 0.1 * 0.01 ** (step / steps) * drift, 0, 1)
    return best
