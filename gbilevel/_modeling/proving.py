"""Running a method until its proof can be believed.

A master's bound needs a second opinion where its numbers are delicate, where it finds no plan at all, and where it
has contradicted itself. If there are few plans, all are evaluated, which asks no master. Otherwise the search is
repeated by another route, and the two must agree.
"""

from __future__ import annotations

import itertools
import math
from collections.abc import Iterator

from gbilevel._errors import LicenceError, NumericalTrouble
from gbilevel._modeling import first_plans
from gbilevel._modeling.lower_level.evaluator import Evaluator
from gbilevel._modeling.methods import enumeration
from gbilevel._modeling.methods.base import Method, Task, contested_general
from gbilevel._modeling.racing import Race, Won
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
        self._counted_to = 0.0
        self._count = math.inf  # of the plans, unless it is beyond that

    def prove(self, first: Method, others: Iterator[Method]) -> None:
        """By this method, or by the first of the others for which the licence has room."""
        tracker = self.run.tracker
        refusals = []
        for method in itertools.chain([first], others):
            tracker.ran(method.name)
            try:
                return self._prove_by(method)
            except LicenceError as error:
                refusals.append(error)
                tracker.methods.remove(method.name)
                tracker.note(f"{first.name} was the first choice, but {refusals[0]}")
        raise refusals[0]

    def _prove_by(self, method: Method) -> None:
        tracker = self.run.tracker
        task = Task(self.evaluator)
        try:
            finished = self._attempt(method, task)
            failed = False
        except Won as won:
            tracker.ran(won.method.name)
            method = won.method
            task = won.task
            finished = True
            failed = False
        except NumericalTrouble:
            finished = True
            failed = True
        suspect = method.has_master and (task.delicate or tracker.value == -math.inf)
        if not finished:
            if task.delicate:
                tracker.reopen()
            self._enumerate()
        elif failed or (suspect and tracker.proven and tracker.value < math.inf):
            self._second_opinion(method, failed)

    def _attempt(self, method: Method, task: Task) -> bool:
        """Run a method; or return False once it has spent half of what it would take to evaluate every plan."""
        clock = self.run.clock
        steered = self.run.settings.hooked or self.run.master_params.keys() - {"Seed", "Threads"}
        may_yield = self.automatic and not steered and method.solve is not enumeration.METHOD.solve
        began = clock.elapsed - self.evaluator.seconds
        if not steered:
            task.pause = Race(self.evaluator, method, automatic=self.automatic).pause

        def overdue() -> bool:
            spent = clock.elapsed - self.evaluator.seconds - began
            if len(self.evaluator.choices) and not self.evaluator.evaluated:  # one completion may be as hard as all
                return False
            return not self.evaluator.busy and spent > _LEAST_SECONDS and self._can_enumerate(2 * spent)

        with clock.phase(math.inf, overdue if may_yield else None):
            method.solve(task)
            return True
        return False

    def _can_enumerate(self, seconds: float, plans: float = 0) -> bool:
        """Whether the plans that are left take less than so long, or are at most so many."""
        evaluator = self.evaluator
        each = evaluator.seconds / evaluator.answered if evaluator.answered else self._began
        most = max(plans, seconds / each) + len(evaluator.evaluated)
        if most > self._counted_to:  # listing them takes time too, so it is not tried at every call
            self._counted_to = 4 * most
            listed = None if contested_general(evaluator.form) else enumeration.all_plans(evaluator.form, 4 * most)
            self._count = math.inf if listed is None else len(listed)
        return self._count <= most

    def _enumerate(self) -> None:
        self.run.tracker.ran(enumeration.METHOD.name)
        enumeration.METHOD.solve(Task(self.evaluator))

    def _second_opinion(self, method: Method, failed: bool) -> None:
        tracker = self.run.tracker
        proven = tracker.value + 10 * tracker.scale.tolerance
        tracker.reopen()
        if tracker.best is None:
            first_plans.try_relaxation(self.evaluator)
        if self._can_enumerate(max(self.run.clock.elapsed, _LEAST_SECONDS), _FEW_PLANS):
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
