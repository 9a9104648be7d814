"""A good reply at once, in plain numpy; and a floor under a plan's value where no reply can be proven."""

from __future__ import annotations

from collections.abc import Callable, Iterator
from contextlib import suppress

import numpy as np

from gbilevel._engine.clock import Stopped
from gbilevel._location.choice.base import Gains, Threat
from gbilevel._location.followers.sizing import plain_sizing
from gbilevel._location.game import Game
from gbilevel._location.outcome import Outcome

_SAMPLED_PAIRS = 2_000_000
_LEAST_SAMPLE = 1000  # customers in a market
_ROUNDING = 2 * float(np.finfo(np.float32).eps)
_BATCH = 12  # of the sites that seemed best, which are looked at again together


class GreedyFollower:
    """It opens the most profitable site, again and again. In a large game it sees only a sample of the customers."""

    def __init__(self, game: Game, check: Callable[[], None]) -> None:
        self.game = game
        self.check = check
        every = max(1, min(game.pairs // _SAMPLED_PAIRS, game.customers // game.markets // _LEAST_SAMPLE))
        sample = [game.customers_of(s, every) for s in range(game.markets)]
        self._sample = [part._replace(rank=np.asfortranarray(part.rank)) for part in sample]  # it is read by site

    def estimate(self, plan: np.ndarray) -> tuple[float, np.ndarray]:
        """About what the plan is worth, mostly a little too much, and the reply."""
        game = self.game
        reply = np.tile(game.rivals, (game.markets, 1))
        for block in game.blocks:
            self._fill(plan, reply[block.start : block.stop], block)
        incomes = [game.choice.leader_income(part, plan, rival) for part, rival in zip(self._sample, reply)]
        return float((game.bonus + incomes).min()) - game.cost(plan), reply

    def _fill(self, plan: np.ndarray, reply: np.ndarray, block: range) -> None:
        """Add sites to one block's reply. Gains only fall, so an old one bounds the new."""
        game = self.game
        gains = [game.choice.gains(self._sample[s], plan) for s in block]
        sites = np.flatnonzero(game.options(plan, block))
        known = np.full(len(sites), np.inf)
        periods = np.zeros(len(sites), int)
        stale = np.ones(len(sites), bool)
        least = -np.inf if game.counted else game.threshold(0.0)
        left = game.follower_count if game.counted else len(sites)
        while left and len(sites) and known[best := known.argmax()] > least:
            self.check()
            if stale[best]:
                batch = np.flatnonzero(stale)
                batch = batch if known[best] == np.inf else batch[np.argsort(-known[batch])[:_BATCH]]
                costs = game.follower_cost[block.start : block.stop, sites[batch]]
                surplus = _earnings(gains, reply, sites[batch]) - costs
                known[batch] = surplus.max(axis=0)
                periods[batch] = surplus.argmax(axis=0)
                stale[batch] = False
                continue
            known[best] = -np.inf
            wider = reply[-1] | (np.arange(game.sites) == sites[best])
            if all(limit.exact or limit.allows(wider) for limit in game.follower_limits):
                reply[periods[best] :, sites[best]] = True
                stale = known > least
                left -= 1

    def floor(self, plan: np.ndarray) -> Outcome:
        """What the plan is sure to be worth, and a good reply. Both get better until `check` raises."""
        game = self.game
        reply = np.tile(game.rivals, (game.markets, 1))
        worst = float(game.bonus.min())
        with suppress(Stopped):
            for block in game.blocks:
                self._fill(plan, reply[block.start : block.stop], block)
        if game.counted:
            lacking = game.follower_count - (reply[0] & ~game.rivals).sum()
            reply[0, np.flatnonzero(game.options(plan, game.blocks[0]) & ~reply[0])[:lacking]] = True
        options = np.tile(~plan, (game.markets, 1))
        with suppress(Stopped):
            if plan.any():
                options = np.concatenate([self._worth_opening(plan, block) for block in game.blocks])
                for floor in () if game.has_capacities else self._floors(plan, reply, options):
                    worst = max(worst, floor)
        # The floor holds only with the capacities that it was worked out for.
        sizing = plain_sizing(game, plan, options | reply) if game.has_capacities else None
        # A value off the grid might be within a step of the bound, and so pass for proven.
        value = game.scale.round_up((worst if sizing is None else sizing.value) - game.cost(plan))
        return Outcome(plan, reply, value, tuple(game.blocks), exact=False, sizing=sizing)

    def _floors(self, plan: np.ndarray, reply: np.ndarray, options: np.ndarray) -> Iterator[float]:
        """Under the worst market's bonus plus income."""
        game = self.game
        most = game.follower_count if game.counted else game.sites
        threats = [Threat(game.rivals, options[s], most, reply[s], self.check) for s in range(game.markets)]
        markets = [game.choice.floors(game.customers_of(s), plan, threat) for s, threat in enumerate(threats)]
        for incomes in zip(*markets):
            yield float((game.bonus + incomes).min())

    def _worth_opening(self, plan: np.ndarray, block: range) -> np.ndarray:
        """By market and site: an optimal reply may have it open. With free entry, it must pay on its own."""
        game = self.game
        worth = np.tile(game.options(plan, block), (len(block), 1))
        if not game.counted:
            self.check()
            sites = np.flatnonzero(worth[0])
            gains = [game.choice.gains(game.customers_of(s), plan) for s in block]
            earnings = _earnings(gains, np.tile(game.rivals, (len(block), 1)), sites)
            earnings += _ROUNDING * ((game.customers + 10) * earnings + game.follower_total)  # gains are differences
            worth[:, sites] = np.logical_or.accumulate(earnings >= game.follower_cost[block][:, sites] - game.tie)
        return worth


def _earnings(gains: list[Gains], reply: np.ndarray, sites: np.ndarray) -> np.ndarray:
    """By period and site: what it adds from that period on."""
    return np.cumsum([gain(rival, sites) for gain, rival in zip(gains, reply)][::-1], axis=0, dtype=float)[::-1]
