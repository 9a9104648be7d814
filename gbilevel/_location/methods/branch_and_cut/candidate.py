"""What a user's separator is shown."""

from __future__ import annotations

from collections.abc import Mapping

import numpy as np

from gbilevel._engine.rows import value_of
from gbilevel._engine.valued import Valued
from gbilevel._location.followers.base import Follower
from gbilevel._location.methods.branch_and_cut.formulation import Formulation
from gbilevel._location.results.accounts import reply_labels


class Candidate(Valued):
    """An integer point of the master problem. The true reply is computed when it is first asked for.

    Attributes:
        formulation: The master problem, over whose variables cuts are written.
        leader: The leader's sites at this point.
        follower: By market: the follower's sites at this point, which need not be its true reply.
        objective: What the point claims for the leader.
    """

    def __init__(self, formulation: Formulation, values: np.ndarray, objective: float, follower: Follower) -> None:
        game = formulation._game
        columns = formulation._master.columns
        self._values = values
        self._follower = follower
        self._game = game
        self._plan = values[columns.open] > 0.5
        self.formulation = formulation
        self.leader = game.labels(self._plan)
        self.follower: Mapping[str, tuple[str, ...]] = reply_labels(game, values[columns.rival] > 0.5)
        self.objective = game.scale.to_user(objective)

    @property
    def reply(self) -> Mapping[str, tuple[str, ...]]:
        """By market: the sites that the follower really opens against `leader`."""
        return reply_labels(self._game, self._follower.answer(self._plan).reply)

    @property
    def true_objective(self) -> float:
        """The leader's objective under that reply."""
        return self._game.scale.to_user(self._follower.answer(self._plan).value)

    def _value(self, expression: object) -> object:
        return value_of(expression, self.formulation._master.variables, self._values)
