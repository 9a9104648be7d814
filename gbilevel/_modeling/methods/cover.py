"""The method for zero-sum interdiction that is not monotone, as of cliques.

It is the covering decomposition of Israeli and Wood, "Shortest-path network interdiction". It assumes that the switches
only forbid items, that the follower's cost moves in whole steps, and that the leader cares for nothing else. Then a
better plan must switch off an item of every reply that is as good as the incumbent's. The master looks for any plan
that does, and the proof is that there is none.
"""

from __future__ import annotations

import math
from collections.abc import Iterator
from contextlib import suppress

import numpy as np
from gurobipy import GRB

from gbilevel._engine.callbacks import Node, Point
from gbilevel._engine.rows import Row, other_than, row
from gbilevel._modeling.cuts.interdiction import Interdiction, switched
from gbilevel._modeling.methods.base import Method, Task
from gbilevel._modeling.methods.master import new_master
from gbilevel._modeling.problem.algebra import Polynomial
from gbilevel._modeling.standard_form.form import StandardForm

_CUTS_A_PLAN = 10
_OFF = 0.9  # of a switch or a cover, from which it counts as met


def _objection(form: StandardForm) -> str | None:
    found = switched(form)
    plain = found is not None and not (form.gain * ~form.theirs).any() and form.integer[form.linking].all()
    if found is None or not plain or (found.stake or 0) <= 0 or not form.followers[0].gridded:
        return "it is not zero-sum interdiction by switches, with whole costs"
    return None


def _suits(form: StandardForm) -> bool:
    found = switched(form)
    return found is not None and not found.monotone and not form.delicate


class _Covers:
    """The replies that a better plan must prevent."""

    def __init__(self, task: Task, found: Interdiction) -> None:
        self.task = task
        self.found = found
        self.tracker = task.run.tracker
        self.follower = task.evaluator.followers[0]
        self._random = np.random.default_rng(task.run.settings.seed)

    def review(self, point: Point) -> None:
        self.task.pause(None)
        form = self.task.form
        values = form.rounded(point.values)
        plan = values[form.linking]
        point.cut("cover", self._unmet(values))
        if not point.rejected:
            record = self.tracker.value
            self.task.evaluator.evaluate(plan, values)
            if self.tracker.value > record:
                raise _Improved
            point.add("plan", other_than(form.linking, plan))

    def at_node(self, node: Node) -> None:
        for cut in self._unmet(node.values) if node.is_root else ():
            node.add("cover", cut)

    def _unmet(self, values: np.ndarray) -> Iterator[Row]:
        """Covers that a plan, whole or fractional, falls short of. Each lacks an item of the one before."""
        found = self.found
        form = found.form
        off = values[: form.size].copy()
        assert found.stake is not None
        for _ in range(_CUTS_A_PLAN if self.tracker.best is not None else 0):
            ties = (1 + self._random.random(len(found.items))) / (10 * len(found.items))
            weights = np.bincount(found.items, (off[found.switches] + ties) / form.upper[found.items], form.size)
            cost = math.floor(self.tracker.cutoff / found.stake)
            reply = self.follower.plainest(1.0 * (off[form.linking] > _OFF), cost, weights[self.follower.columns])
            if reply is None:
                return
            used = reply[np.searchsorted(self.follower.columns, found.items)] > 0
            switches = np.unique(found.switches[used])
            if values[switches].sum() > _OFF:
                return
            yield row((-1, switches), upper=-1)
            if not len(switches):
                return
            off[self._random.choice(switches)] = 1


class _Improved(Exception):
    """Smaller replies are now as good as the incumbent's, and their covers imply the old ones."""


def _solve(task: Task) -> None:
    found = switched(task.form)
    assert found is not None
    covers = _Covers(task, found)
    while True:
        with new_master(task, "cover") as master, suppress(_Improved):
            master.add_leader(Polynomial.linear(task.form.linking, [1] * len(task.form.linking)))  # bold plans first
            master.prepare(counts_plans=True)
            status = master.solve(covers.review, lambda bound: None, -math.inf, lazy=True, at_node=covers.at_node)
            return task.run.tracker.tighten(-math.inf if status == GRB.INFEASIBLE else math.inf)


METHOD = Method("cover", _objection, _solve, takes_hooks=False, takes_limits=False, races=True, suits=_suits)
