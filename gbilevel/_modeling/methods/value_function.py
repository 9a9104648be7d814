"""The method for followers with integers, and for the pessimistic stance with integer plans.

It is that of Lozano and Smith, "A value-function-based exact approach for the bilevel mixed-integer programming
problem". The master is the high-point relaxation, with the KKT conditions of the followers that are not sampled. Each
of its candidates is evaluated, and one that claims more than the incumbent is removed.

Where plans can be counted, a lazy cut does that: an interdiction cut, a value cut or a tangent if one applies, and else
the exclusion of its plan. A sample can remove far more, but needs new variables. So the master starts again with
samples only when a few would have removed many of the candidates seen. Where plans cannot be counted, or have
many values and meet products or several followers, it starts again after each optimum, with that one's samples.
"""

from __future__ import annotations

import math
from contextlib import suppress

import numpy as np
from gurobipy import GRB

from gbilevel._engine.callbacks import Node, Point
from gbilevel._engine.rows import Row, row
from gbilevel._errors import LicenceError, NumericalTrouble, shown
from gbilevel._modeling.cuts.digits import Digits
from gbilevel._modeling.cuts.disjunctions import Disjunction, add_disjunctions, other_values
from gbilevel._modeling.cuts.interdiction import recognise
from gbilevel._modeling.cuts.packing import Packer
from gbilevel._modeling.cuts.ranges import Ranges
from gbilevel._modeling.cuts.samples import Samples, covering
from gbilevel._modeling.cuts.steps import has_whole_steps
from gbilevel._modeling.lower_level.evaluator import Answer
from gbilevel._modeling.methods.base import Method, Task, contested_general, continuous_linking, has_integers
from gbilevel._modeling.methods.master import Master, new_master
from gbilevel._modeling.methods.steps import learnt_steps, while_it_keeps_pace
from gbilevel._modeling.problem.algebra import Polynomial
from gbilevel._modeling.reformulation.builder import as_row
from gbilevel._modeling.standard_form.form import StandardForm
from gbilevel._modeling.standard_form.unproven import leave_unbounded

_MOST_OPEN_ROUNDS = 100  # where there are infinitely many plans
_POINTS_A_ROUND = 10
_WORTH_A_CUT = 1 / 1000  # of the cost, as the excess at a node
_FIRST_PATIENCE = 20  # candidates before samples are considered
_REMEMBERED = 1000  # candidates, among which samples are chosen


def _objection(form: StandardForm) -> str | None:
    discrete = [k for follower in form.followers if follower.discrete for k in follower.linking]
    return (
        continuous_linking(form, discrete, "the follower has integer variables")
        or contested_general(form)
        or continuous_linking(form, form.linking if form.adverse else (), "the stance is pessimistic")
    )


def _objection_to_counting(form: StandardForm) -> str | None:
    return _objection(form) or continuous_linking(form, form.linking, has_integers(form) or "this method counts plans")


class _Decided(Exception):
    """The model turned out unbounded, or to have no plan left that could be better."""


class _Restart(Exception):
    """There are new samples, or the master must be told of a new incumbent."""


def _solve(task: Task) -> None:
    """Improving steps make every master larger, so they are only for a search that is not over soon."""
    if not has_whole_steps(task.form) or task.run.settings.hooked or recognise(task.form):
        return _play(task, [])
    with while_it_keeps_pace(task):
        return _play(task, [])
    _play(task, learnt_steps(task))


def _play(task: Task, steps: list[Disjunction]) -> None:
    with task.run.new_model("relaxation") as model:
        try:
            _Rounds(task, Ranges(task.form, task.run, model), steps).play()
        except _Decided:
            task.run.tracker.tighten(-math.inf)


class _Rounds:
    """One master after another, and what they pass on."""

    def __init__(self, task: Task, ranges: Ranges, steps: list[Disjunction]) -> None:
        self.task = task
        self.steps = steps
        self.form = task.form
        self.evaluator = task.evaluator
        self.tracker = task.run.tracker
        self.ranges = ranges
        self.whole_plans = bool(self.form.integer[self.form.linking].all())
        self.countable = False
        self.sampled: dict[int, Samples] = {}  # by the follower's number
        self.samples: dict[tuple[int, bytes], Answer] = {}  # by that and its linking values
        self.excluded: dict[tuple[bytes, bytes], tuple[np.ndarray, np.ndarray]] = {}  # some columns, and a point
        self.lean = False  # the licence has no room for samples and dominance rows
        self.patience = _FIRST_PATIENCE
        self.packer: Packer | None = None

    def play(self) -> None:
        rounds = 0
        while not self.tracker.exhausted:
            if not self.countable:
                self._survey()
            if (rounds := rounds + 1) > _MOST_OPEN_ROUNDS and self.ranges.endless:
                name = shown(self.form.name(self.ranges.endless[0]))
                return self.tracker.leave_open(self.tracker.bound, f"No limit on {name} was found; state its bounds.")
            try:
                with new_master(self.task, "master") as master, suppress(_Restart):
                    if not self._round(master):
                        return
            except LicenceError:
                if self.lean or not self._finite:
                    raise
                self.lean = True

    @property
    def _finite(self) -> bool:
        return self.whole_plans and not self.ranges.endless

    def _survey(self) -> None:
        """Narrow the plans, which the incumbent may have made countable."""
        form = self.form
        ranges = self.ranges
        ranges.narrow()
        # Value cuts need plans of two values. Without them, only a single linear follower is quick to exclude lazily.
        lazily = len(form.followers) == 1 and not form.nonlinear
        lazily = lazily or bool(np.isinf(form.upper - form.lower)[form.integer].any() or not form.goal_fits_a_row)
        lazily = lazily or self.lean or bool(((ranges.upper - ranges.lower)[form.linking] <= 1).all())
        self.countable = self._finite and lazily
        if (ranges.lower > ranges.upper).any():
            raise _Decided
        if self._finite and (ranges.lower == ranges.upper)[form.linking].all():
            self.evaluator.evaluate(ranges.lower[form.linking] + 0.0)
            raise _Decided
        # For a single linear program, cuts do better than pairs.
        alone = self.countable and len(form.followers) == 1 and not form.nonlinear and not form.problem.duals
        followers = enumerate(self.evaluator.followers)
        self.sampled = {k: Samples(one, k, ranges) for k, one in followers if one.problem.discrete or alone}
        self.interdiction = recognise(form) if alone and len(self.sampled[0].costs.tiers) == 1 else None

    def _round(self, master: Master) -> bool:
        """Returns whether another one can help."""
        tracker = self.tracker
        self.master = master
        self.told = tracker.value  # the incumbent as Gurobi knows it
        self.seen: list[tuple[np.ndarray, Answer]] = []
        self._build(master)
        lazy = self.countable or any(len(follower.epigraph) for follower in self.form.followers)
        status = master.solve(
            self._review, tracker.tighten, tracker.cutoff, lazy=lazy, at_node=self._pack if self.shrunk else None
        )
        if status in (GRB.UNBOUNDED, GRB.INF_OR_UNBD):  # it is bounded, so it has no solution
            raise _Decided
        if status != GRB.OPTIMAL or tracker.exhausted or master.true_bound(master.model.ObjVal) <= tracker.cutoff:
            return False  # proven, or stopped by one of the user's parameters
        last = self.form.rounded(master.program.solution())
        if not self._remove(last, self._evaluate(last)):
            raise NumericalTrouble("Gurobi returned a point that was removed")
        for point, answer in () if self.countable else self.seen[-_POINTS_A_ROUND:]:
            self._remove(point, answer)
        return True

    def _build(self, master: Master) -> None:
        form = self.form
        master.program.set_bounds(form.linking, self.ranges.lower[form.linking], self.ranges.upper[form.linking])
        if self.countable:
            self.digits = Digits(master, self.ranges)
        self.shrunk = self._add_interdiction(master)
        if not self.shrunk:
            self._add_levels(master)
        disjunctions = [] if self.lean else self.steps.copy()
        for (number, _), answer in {} if self.lean else self.samples.items():
            disjunctions += self.sampled[number].disjunctions(answer, master, exact=not self.whole_plans)
        for columns, point in self.excluded.values():
            if not self.countable:
                disjunctions.append(Disjunction(list(other_values(columns, point, self.ranges))))
            elif (point == np.clip(point, self.ranges.lower, self.ranges.upper))[form.linking].all():
                master.program.add(self.digits.other_than(point[form.linking]))
        add_disjunctions(master, disjunctions)
        master.prepare(counts_plans=self.countable)
        master.cap(blind=self.countable and not form.goal_fits_a_row)
        if self.countable and np.isinf(form.upper - form.lower)[form.integer].any():
            # There are finitely many plans, but branching on an integer without bounds need not end.
            plans = master.program.pick(self.digits.columns)
            master.model.setAttr("BranchPriority", plans, [1] * len(plans))

    def _add_interdiction(self, master: Master) -> bool:
        """Where only its cost matters to the leader, the follower of an interdiction shrinks to that one variable."""
        found = self.interdiction
        if found is None or found.stake is None or found.stake < 0 or self.task.run.settings.hooked:
            return False
        costs = self.sampled[0].costs
        if not math.isfinite(costs.dearest[0]):
            return False
        costs.add_to(master, tied=False)
        goal = self.form.goal.without(costs.problem.members)
        master.add_leader(goal.add(Polynomial.of(costs.columns[0], found.stake)))
        master.program.add_all(() if self.lean else found.dominance())
        return True

    def _add_levels(self, master: Master) -> None:
        rows = np.zeros(len(self.form.side), bool)
        for number, follower in enumerate(self.evaluator.followers):
            problem = follower.problem
            # A limit on a quadratic cost leaves its variables the square root of the tolerance.
            if number not in self.sampled or (problem.curvature and len(problem.reals)):
                master.add_follower(problem)
            else:
                rows[problem.rows] = True
        master.add_leader(rows=rows | ~self.form.own)
        for number, samples in self.sampled.items():
            samples.costs.add_to(master)
            master.program.add_all(() if self.lean else self.evaluator.followers[number].tangents.shared)

    def _evaluate(self, point: np.ndarray) -> Answer:
        answer = self.evaluator.evaluate(point[self.form.linking], point, quickly=not self.whole_plans)
        # A linear follower that is unbounded for one plan is so for all: they share the recession cone.
        endless = any(one.linear and reply.cost == -math.inf for one, reply in zip(self.form.followers, answer.replies))
        if endless or self.tracker.value == math.inf:
            raise _Decided
        if self.master.seems_unbounded and not self._finite:
            leave_unbounded(self.task.run)
            raise _Decided
        if self.master.outgrown:
            raise _Restart
        return answer

    def _remove(self, point: np.ndarray, answer: Answer) -> bool:
        """Keep what removes an evaluated point from the later masters. Returns whether any of that is new."""
        known = len(self.samples) + len(self.excluded)
        if answer.point is not None and not self.countable:
            for number in self.sampled:
                if not self.whole_plans or self.form.adverse or self._overspends(number, point, answer):
                    self._keep_sample(number, answer)
        columns = self.form.linking if self.whole_plans else None
        if answer.point is None and len(answer.replies) - 1 in self.sampled and not self.whole_plans:
            columns = self.form.followers[len(answer.replies) - 1].linking
        if columns is not None:
            self._exclude(columns, point)
            self.tracker.count_cut("plan")
        return len(self.samples) + len(self.excluded) > known

    def _overspends(self, number: int, point: np.ndarray, answer: Answer) -> bool:
        return self.form.followers[number].cost.value(point) > answer.replies[number].cost

    def _exclude(self, columns: np.ndarray, point: np.ndarray) -> None:
        self.excluded[columns.tobytes(), point[columns].tobytes()] = columns, point

    def _keep_sample(self, number: int, answer: Answer) -> None:
        assert answer.point is not None
        key = number, answer.point[self.form.followers[number].linking].tobytes()
        if key not in self.samples:
            self.samples[key] = answer
            self.tracker.count_cut("sample")

    def _review(self, point: Point) -> None:
        tracker = self.tracker
        self.evaluator.separate(point)
        if point.rejected or point.objective <= tracker.cutoff:
            return
        values = self.form.rounded(point.values)
        if self.packer and self._is_refuted(point, values):
            return
        answer = self._evaluate(values)
        excluded = False
        if point.objective > tracker.cutoff:
            if answer.point is not None:
                self._cut(point, values, answer)
            if excluded := self.countable and not point.rejected:
                point.cut("plan", [self.digits.other_than(values[self.form.linking])])
                self._exclude(self.form.linking, values)
        if tracker.value > self.told:
            self._tell(point, excluded)
        if answer.point is not None and not self.interdiction and (point.rejected or not self.countable):
            self.seen.append((values, answer))
            if self.countable and self.sampled and not self.lean and len(self.seen) >= self.patience:
                self._consider_samples()

    def _cut(self, point: Point, values: np.ndarray, answer: Answer) -> None:
        assert answer.point is not None
        if self.interdiction:
            self.packer = self.packer or (Packer(self.interdiction, answer.point) if self.shrunk else None)
            return point.cut("interdiction", [self._limit(*self.interdiction.coefficients(answer.point))])
        for number, samples in self.sampled.items():
            point.cut("value", samples.value_cuts(answer) if self.countable else ())
            # Tangents alone would close in on the reply without end, where it is only the leader's gain that is false.
            if point.rejected or not self.countable:
                point.cut("tangent", self.evaluator.followers[number].tangents.at(values))

    def _limit(self, coefficients: np.ndarray, constant: float) -> Row:
        used = np.flatnonzero(coefficients)
        return row((1, self.sampled[0].costs.columns), (-coefficients[used], used), upper=constant)

    def _packed(self, values: np.ndarray) -> Row:
        assert self.packer is not None
        return self._limit(*self.packer.found.cut(self.packer.reply(values)))

    def _pack(self, node: Node) -> None:
        if self.packer and (cut := self._packed(node.values)).excess(node.values) > _WORTH_A_CUT * abs(cut.upper):
            node.add("packing", cut)

    def _is_refuted(self, point: Point, values: np.ndarray) -> bool:
        """By a greedy reply, which shows that its plan is no better than the incumbent."""
        assert self.interdiction is not None and self.interdiction.stake is not None
        cut = self._packed(values)
        if point.objective - self.interdiction.stake * cut.excess(point.values) <= self.tracker.cutoff:
            point.cut("packing", [cut])
        return point.rejected

    def _tell(self, point: Point, excluded: bool) -> None:
        """Let Gurobi prune by a new incumbent. If its plan is `excluded`, Gurobi would refuse it as a solution."""
        self.told = self.tracker.value
        goal = self.master.goal
        if not excluded:
            best = self.tracker.best
            costs = [
                (k, tier.body.value(best))
                for one in self.sampled.values()
                for k, tier in zip(one.costs.columns, one.costs.tiers)
            ]
            columns, values = np.array([*enumerate(best), *costs]).T
            point.suggest(columns.astype(int), values)
        elif goal.products:
            raise _Restart
        elif self.form.goal_fits_a_row:
            point.add("record", as_row(goal.times(-1).plus(self.tracker.cutoff)))

    def _consider_samples(self) -> None:
        seen = self.seen[-_REMEMBERED:]
        useful = covering(np.vstack([samples.removals(seen) for samples in self.sampled.values()]))
        self.patience = int(self.patience * (1.2 if useful else 2))
        for place in useful:
            self._keep_sample(list(self.sampled)[place // len(seen)], seen[place % len(seen)][1])
        if useful:
            raise _Restart


METHOD = Method("value-function", _objection_to_counting, _solve, races=True)
SAMPLING = Method("sampling", _objection, _solve)  # the same, under its name for plans that cannot be counted
