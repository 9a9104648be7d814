"""Running a method until its proof can be believed.

A master's bound needs a second opinion where its numbers are delicate, where it finds no plan at all, and where it
has contradicted itself. If there are few plans, all are evaluated, which asks no master. Otherwise the search is
repeated by another route, and the two must agree.
"""

from __future__ import annotations

import math
from functools import cached_property

from gbilevel._errors import LicenceError, NumericalTrouble
from gbilevel._modeling import first_plans
from gbilevel._modeling.lower_level.evaluator import Evaluator
from gbilevel._modeling.methods import enumeration
from gbilevel._modeling.methods.base import Method, Task
from gbilevel._modeling.standard_form.unproven import leave_unproven

_FEW_PLANS = 32  # so many are always worth evaluating for a second opinion
_LEAST_SECONDS = 0.1  # that a master gets before enumeration takes over


class Prover:
    """Decides which method runs when. `automatic` says that the user has left that to us."""

    def __init__(self, evaluator: Evaluator, automatic: bool) -> None:
        self.evaluator = evaluator
        self.run = evaluator.run
        self.automatic = automatic
        self._began = self.run.clock.elapsed  # about what it costs to set one plan up on its own

    def prove(self, methods: list[Method]) -> None:
        """By the first method that the licence has room for."""
        for method in methods:
            self.run.tracker.ran(method.name)
            try:
                return self._prove_by(method)
            except LicenceError:
                if method is methods[-1]:
                    raise
                self.run.tracker.methods.remove(method.name)

    def _prove_by(self, method: Method) -> None:
        tracker = self.run.tracker
        task = Task(self.evaluator)
        try:
            finished = self._race(method, task)
            failed = False
        except NumericalTrouble:
            finished = failed = True
        suspect = method.has_master and (task.delicate or tracker.value == -math.inf)
        if not finished:
            if task.delicate:
                tracker.reopen()
            self._enumerate()
        elif failed or (suspect and tracker.proven and tracker.value < math.inf):
            self._second_opinion(method, failed)

    def _race(self, method: Method, task: Task) -> bool:
        """Run a method; or return False once it has spent half of what it would take to evaluate every plan."""
        clock = self.run.clock
        steered = self.run.settings.hooked or self.run.master_params.keys() - {"Seed", "Threads"}
        may_yield = self.automatic and not steered and method.solve is not enumeration.METHOD.solve
        began = clock.elapsed - self.evaluator.seconds

        def overdue() -> bool:
            spent = clock.elapsed - self.evaluator.seconds - began
            return not self.evaluator.busy and spent > _LEAST_SECONDS and 2 * spent > self._seconds_to_enumerate()

        with clock.phase(math.inf, overdue if may_yield else None):
            method.solve(task)
            return True
        return False

    @cached_property
    def _count(self) -> float:
        form = self.evaluator.form
        return math.inf if enumeration.METHOD.objection(form) else len(enumeration.all_plans(form))  # type: ignore[arg-type]

    def _seconds_to_enumerate(self) -> float:
        evaluator = self.evaluator
        each = evaluator.seconds / evaluator.answered if evaluator.answered else self._began
        return each * (self._count - len(evaluator.evaluated))

    def _enumerate(self) -> None:
        self.run.tracker.ran(enumeration.METHOD.name)
        enumeration.METHOD.solve(Task(self.evaluator))

    def _second_opinion(self, method: Method, failed: bool) -> None:
        tracker = self.run.tracker
        proven = tracker.value + 10 * tracker.scale.tolerance
        tracker.reopen()
        if tracker.best is None:
            first_plans.try_relaxation(self.evaluator)
        if self._count <= _FEW_PLANS or self._seconds_to_enumerate() < max(self.run.clock.elapsed, 5 * _LEAST_SECONDS):
            enumeration.METHOD.solve(Task(self.evaluator))
            if failed or tracker.value > proven:
                tracker.ran(enumeration.METHOD.name)
            return
        try:
            method.solve(Task(self.evaluator, second_opinion=True))
        except NumericalTrouble:
            return leave_unproven(self.evaluator.form, self.run)
        if failed or tracker.value > proven:
            advice = "bring the sizes of its variables nearer to each other"
            tracker.leave_open(math.inf, f"Gurobi's proofs for this model differ between two settings; {advice}.")
