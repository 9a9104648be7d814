"""The high-point relaxation under the cuts of the scenario, dynamic and centroid papers."""

from __future__ import annotations

from collections.abc import Iterator
from itertools import islice

import gurobipy as gp
import numpy as np

from gbilevel._engine.rows import row
from gbilevel._location.columns import Situation
from gbilevel._location.cuts import average, entry, reply
from gbilevel._location.published.procedure import Estimate, Procedure
from gbilevel._location.starts import first_plan
from gbilevel._location.variants.master import Master


class ScenarioCuts(Procedure):
    """A canonical c-cut for every scenario and site that has one, in each iteration."""

    def strengthen(self, situation: Situation) -> bool:
        return self.add("c", entry.c_cuts(situation, printed=True))


class DynamicCuts(Procedure):
    """Initial c-cuts, then one cut an iteration: a c-cut, or failing that a d-cut."""

    def prepare(self, fixed: np.ndarray) -> None:
        start = self.situation(np.zeros(len(self.master.variables) + 1), fixed)
        self.add("initial-c", entry.initial_cuts(start), local=True)

    def strengthen(self, situation: Situation) -> bool:
        return self.add("c", islice(entry.c_cuts(situation), 1)) or self.add("d", islice(entry.d_cuts(situation), 1))


class CentroidCuts(Procedure):
    """One b-cut an iteration, or failing that an f-cut with weakened b-cuts, until the bound meets the record."""

    def build(self, model: gp.Model) -> Master:
        self._any_open: dict[bytes, int] = {}
        return super().build(model)

    def prepare(self, fixed: np.ndarray) -> None:
        values = np.zeros(len(self.master.variables) + 1)
        values[self.master.columns.open] = first_plan(self.game)
        self._quote_reply(self.situation(values, fixed))

    def estimates(self, fixed: np.ndarray) -> Iterator[Estimate]:
        for estimate in super().estimates(fixed):
            # b-cuts speak only of plans that beat the record.
            yield estimate._replace(bound=max(estimate.bound, self.run.tracker.value))
            if estimate.bound <= self.run.tracker.floor:
                return

    def strengthen(self, situation: Situation) -> bool:
        if not self.add("b", islice(average.b_cuts(situation, any_open=self.any_open), 1)):
            self._quote_reply(situation)
        return True

    def _quote_reply(self, situation: Situation) -> None:
        outcome = self.follower.answer(situation.plan)
        self.follower.submit(outcome)
        situation.record = self.run.tracker.value
        self.add("f", reply.f_cuts(situation, outcome.reply, outcome.blocks))
        self.add("weak-b", average.b_cuts(situation, weakened=True, any_open=self.any_open))

    def any_open(self, sites: np.ndarray) -> int:
        """The `max` of (15) as a variable, shared by all cuts over the same sites."""
        opens = self.master.columns.open[sites]
        if len(sites) == 1:
            return int(opens[0])
        if (key := sites.tobytes()) not in self._any_open:
            (self._any_open[key],) = self.master.add_columns(1)
            self.master.add_all(row((1, site), (-1, self._any_open[key]), upper=0) for site in opens)
        return self._any_open[key]
