"""The papers' evaluation of a plan: the follower's optimum, and then always the second problem."""

from __future__ import annotations

import numpy as np

from gbilevel._location.followers.base import Ties
from gbilevel._location.followers.pool import PoolFollower


class TwoStepFollower(PoolFollower):
    """It never lists ties."""

    def _solve(self, plan: np.ndarray, block: range) -> Ties:
        ties = self.listing(plan, block, None)
        if self.game.zero_sum or self.game.has_capacities:  # with capacities, one second problem spans all scenarios
            return ties._replace(enough=self.game.zero_sum)
        return Ties([self.second_problem(plan, [block], [ties.profit])], ties.profit)
