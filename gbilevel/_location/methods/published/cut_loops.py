"""The high-point relaxation under the cuts of the scenario, dynamic and centroid papers."""

from __future__ import annotations

from collections.abc import Iterator
from itertools import islice

import numpy as np

from gbilevel._engine.rows import row
from gbilevel._location.cuts import b, c, d, f, initial_c
from gbilevel._location.masters.master import Master
from gbilevel._location.masters.situation import Situation
from gbilevel._location.methods.procedure import Estimate, Procedure
from gbilevel._location.starts import first_plan


class ScenarioCuts(Procedure):
    """A canonical c-cut for every scenario and site that has one, in each iteration."""

    assumes = Procedure.assumes | c.FAMILY.assumes

    def strengthen(self, situation: Situation) -> bool:
        return self.add("c", c.separate(situation, printed=True))


class DynamicCuts(Procedure):
    """Initial c-cuts, then one cut an iteration: a c-cut, or failing that a d-cut."""

    assumes = Procedure.assumes | d.FAMILY.assumes

    def prepare(self, fixed: np.ndarray) -> None:
        start = self.situation(np.zeros(len(self.master.variables) + 1), fixed)
        self.add("initial-c", initial_c.separate(start), local=True)

    def strengthen(self, situation: Situation) -> bool:
        return self.add("c", islice(c.separate(situation), 1)) or self.add("d", islice(d.separate(situation), 1))


class CentroidCuts(Procedure):
    """One b-cut an iteration, or failing that an f-cut with weakened b-cuts, until the bound meets the incumbent."""

    assumes = Procedure.assumes | b.FAMILY.assumes

    def build(self, master: Master) -> None:
        self._any_open: dict[bytes, int] = {}
        super().build(master)

    def prepare(self, fixed: np.ndarray) -> None:
        values = np.zeros(len(self.master.variables) + 1)
        values[self.master.columns.open] = first_plan(self.game, self.run.clock.check)
        self._quote_reply(self.situation(values, fixed))

    def estimates(self, fixed: np.ndarray) -> Iterator[Estimate]:
        for estimate in super().estimates(fixed):
            # b-cuts speak only of plans that beat the incumbent.
            yield estimate._replace(bound=max(estimate.bound, self.run.tracker.value))
            if estimate.bound <= self.run.tracker.cutoff:
                return

    def strengthen(self, situation: Situation) -> bool:
        if not self.add("b", islice(b.separate(situation, any_open=self.any_open), 1)):
            self._quote_reply(situation)
        return True

    def _quote_reply(self, situation: Situation) -> None:
        outcome = self.follower.answer(situation.plan)
        self.follower.submit(outcome)
        situation.incumbent = self.run.tracker.value
        self.add("f", f.separate(situation, outcome))
        self.add("weak-b", b.separate(situation, weakened=True, any_open=self.any_open))

    def any_open(self, sites: np.ndarray) -> int:
        """The `max` of (15) as a variable, shared by all cuts over the same sites."""
        opens = self.master.columns.open[sites]
        if len(sites) == 1:
            return int(opens[0])
        if (key := sites.tobytes()) not in self._any_open:
            (self._any_open[key],) = self.master.add_columns(1)
            self.master.add_all(row((1, site), (-1, self._any_open[key]), upper=0) for site in opens)
        return self._any_open[key]
