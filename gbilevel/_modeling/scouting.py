"""Plans that come early: a master's relaxed points, and small changes to the incumbent."""

from __future__ import annotations

import numpy as np

from gbilevel._engine.callbacks import Node
from gbilevel._modeling.lower_level.evaluator import Evaluator

_FIRST_SECONDS = 0.2  # within which most small models are proven
_SHARE = 0.1
_SHARE_WITHOUT_A_PLAN = 0.5
_STALE = 4  # times the time of the last improvement, after which the share is a fifth of that
_DRAWS = 20  # for a change that keeps the leader's rows


class Scout:
    """It only proposes plans, so it assumes nothing."""

    def __init__(self, evaluator: Evaluator) -> None:
        form = evaluator.form
        self.evaluator = evaluator
        self.form = form
        self.run = evaluator.run
        self._random = np.random.default_rng(self.run.settings.seed)
        self._spent = 0.0
        self._turns = 0
        self._first_node = np.inf  # its time
        unseen = form.moving & ~np.isin(np.arange(form.size), form.linking)
        self._plain = form.region.only(~form.rows_with(unseen))

    def visit(self, node: Node) -> None:
        clock = self.run.clock
        tracker = self.run.tracker
        began = clock.elapsed
        share = (
            _SHARE_WITHOUT_A_PLAN
            if tracker.best is None
            else _SHARE / (5 if began > _STALE * tracker.improved + 1 else 1)
        )
        self._first_node = min(self._first_node, began)
        if began < self._first_node + _FIRST_SECONDS or self._spent > share * began or not len(self.form.linking):
            return
        self._turns += 1
        record = tracker.value
        relaxed = tracker.best is None or self._turns % 4 == 0
        draws = (self._rounded(node.values) if relaxed else self._changed(tracker.best) for _ in range(_DRAWS))
        if (point := next((one for one in draws if self.form.holds(one, self._plain)), None)) is not None:
            self.evaluator.evaluate(point[self.form.linking], point, quickly=True)
        if tracker.value > record and tracker.best is not None:
            node.suggest(np.arange(self.form.size), tracker.best)
        self._spent += clock.elapsed - began

    def _rounded(self, values: np.ndarray) -> np.ndarray:
        """Each integer goes up with the chance of its fraction."""
        form = self.form
        return form.rounded(values[: form.size] + form.integer * self._random.uniform(-0.499, 0.499, form.size))

    def _changed(self, best: np.ndarray) -> np.ndarray:
        """One variable moves, or two in opposite ways, by a step of any size."""
        form = self.form
        point = best.copy()
        sign = self._random.choice((-1, 1))
        size = 10 ** self._random.uniform(-3, 0)
        for way in (sign, -sign)[: self._random.integers(1, 3)]:
            room = (form.upper - best if way > 0 else best - form.lower)[form.linking]
            if room.any():
                k = self._random.choice(form.linking[room > 0])
                step = size * min(form.upper[k] - form.lower[k], 10 * (1 + abs(best[k])))
                point[k] += way * (np.ceil(step) if form.integer[k] else step)
        return form.rounded(point)
