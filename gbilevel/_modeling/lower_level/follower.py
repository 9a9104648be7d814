"""A follower's optimum at a plan, and the set of replies that tie with it. Points are in the follower's own columns.

Gurobi gets only mixed-integer linear programs, and convex ones without integers. With both, it would lose nodes.

A row "cost <= optimum" cannot describe the ties where a penalty dwarfs the other costs, or the cost is quadratic. So
for continuous variables they are the optimal face, read off the duals, on which every square keeps its value. For
integers each tier of the cost gets an eased row of its own, after which a solution's cost is compared in full.
"""

from __future__ import annotations

import math
from contextlib import ExitStack, suppress
from functools import cached_property
from typing import NamedTuple

import numpy as np
from gurobipy import GRB

from gbilevel._engine.parameters import with_params
from gbilevel._engine.pool import list_optima
from gbilevel._engine.run import Run
from gbilevel._errors import NumericalTrouble
from gbilevel._modeling import tolerances
from gbilevel._modeling.lower_level.subproblem import Best, Subproblem
from gbilevel._modeling.lower_level.tangents import Tangents
from gbilevel._modeling.lower_level.true_optimum import as_it_is, maximise
from gbilevel._modeling.problem.algebra import Polynomial
from gbilevel._modeling.problem.problem import Objective
from gbilevel._modeling.standard_form.followers import FollowerProblem
from gbilevel._modeling.standard_form.form import StandardForm
from gbilevel._modeling.standard_form.objectives import Scaled
from gbilevel._modeling.standard_form.scaling import extremes
from gbilevel._modeling.standard_form.settings import other_route
from gbilevel._modeling.standard_form.system import Constraint, Region, System, numbering

_POOL = 8


class Reply(NamedTuple):
    """What a follower does at one plan."""

    point: np.ndarray | None  # the linking values and an optimal reply; None if there is none
    cost: float  # then infinite: positive without any reply, negative without a best one
    face: Region | None = None  # the replies with the same integers and cost
    tied: tuple[np.ndarray, ...] = ()  # all optimal replies, if the solution pool has listed them


class Follower:
    """Solves one follower's problem, and remembers its replies."""

    def __init__(self, problem: FollowerProblem, form: StandardForm, run: Run, models: ExitStack) -> None:
        self.problem = problem
        self.form = form
        self.run = run
        self._models = models
        self.columns = np.unique(np.r_[problem.columns, problem.linking, problem.epigraph])
        self._numbers = numbering(self.columns)
        self.linking, self.integers, self.reals, self._curved, self._epigraph = (
            np.searchsorted(self.columns, sorted(part))
            for part in (problem.linking, problem.integers, problem.reals, problem.curvature.columns, problem.epigraph)
        )
        self.tiers = problem.tiers(form.integer) if problem.discrete else []
        self.tangents = Tangents(form, problem, self.columns)
        # After its own rows come those that describe ties: each tier, for want of better the whole cost, each square.
        costs = [*(tier.body for tier in self.tiers), problem.lifted_cost.times(1 / problem.middle_cost)]
        squares = [] if problem.strictly_convex else problem.squares
        self.tie_rows = [Constraint(body) for body in (*costs[: len(costs) * problem.discrete], *squares)]
        own_rows = [Constraint(row.body.renumbered(self._numbers)) for row in self.tie_rows]
        self.system = form.part(problem.rows, self.columns).extended(own_rows)
        places = np.arange(len(self.system.side))
        self._own = places < len(problem.rows)
        self._square_rows = places >= len(places) - len(squares)
        self._saving = self._to_maximise(problem.cost)
        self._lifted_saving = self._to_maximise(problem.lifted_cost)
        self._replies: dict[bytes, Reply] = {}

    def _to_maximise(self, cost: Polynomial) -> Objective:
        return Objective.of(cost.renumbered(self._numbers).times(-1), len(self.columns), True)

    def _subproblem(self, system: System, relaxed: bool) -> Subproblem:
        model = self._models.enter_context(self.run.new_model("follower"))
        return Subproblem(system, self.form, self.run, model, tolerances.FEASIBLE, relaxed=relaxed)

    @cached_property
    def _mixed_integer(self) -> Subproblem:
        made = self._subproblem(self.system, relaxed=False)
        made.tangents = lambda: self.tangents.own
        return made

    @cached_property
    def _convex(self) -> Subproblem:
        """Without the epigraph, whose columns come last: a licence may allow few columns beside squares."""
        stated = np.arange(len(self.columns) - len(self._epigraph))
        return self._subproblem(self.system.part(np.arange(len(self._own)), stated), relaxed=True)

    def _solve_convex(self, region: Region) -> Best:
        """With the integers relaxed, and an epigraph of zeros."""
        size = self._convex.system.size
        saving = self._saving._replace(coefficients=self._saving.coefficients[:size])
        best = self._convex.solve(saving, region._replace(lower=region.lower[:size], upper=region.upper[:size]))
        return best if best.point is None else best._replace(point=np.append(best.point, 0.0 * self._epigraph))

    def region(self, plan: np.ndarray) -> Region:
        """`plan` holds the values of this follower's linking variables."""
        return self.system.region.only(self._own).within(self.linking, plan, plan)

    def reply(self, plan: np.ndarray, *, listed: bool = False) -> Reply:
        """With `listed`, the solution pool looks for all ties, where they differ by whole steps of cost."""
        key = plan.tobytes()
        if key not in self._replies:
            self.run.tracker.count(follower_solves=1)
            reply = self._listed(plan) if listed and self._ties_are_points else None
            self._replies[key] = reply or self.cheapest(self.region(plan))
        return self._replies[key]

    @property
    def _ties_are_points(self) -> bool:
        """Continuous variables tie along faces, and so do duals."""
        problem = self.problem
        return problem.gridded and not (len(self.reals) or problem.duals or problem.curvature or self.form.delicate)

    def cheapest(self, region: Region) -> Reply:
        if not self.problem.discrete:
            return self._continuous(region)
        if not self.tangents.bounded:  # tangents to either side of the relaxation's optimum keep the cost in bounds
            relaxed = self._solve_convex(region)
            if relaxed.point is not None:
                self.tangents.touch(relaxed.point, spread=1.0)
            elif relaxed.value < 0:
                return Reply(None, math.inf)
        slack = 0.5 if self.problem.gridded else tolerances.TIE * self.problem.finest_cost
        judge = (self._judge, self.integers)
        point, saving, _ = maximise(self._mixed_integer, self._lifted_saving, region, slack, judge=judge)
        return Reply(point, -saving)

    def plainest(self, plan: np.ndarray, cost: float, weights: np.ndarray) -> np.ndarray | None:
        """A reply of little weight, and at most this whole cost. None does not prove that there is none."""
        region = self.ties(Reply(self.region(plan).lower, cost))
        with suppress(NumericalTrouble):
            if (values := self._mixed_integer.solve(Objective(-weights, 0.0, True), region).point) is not None:
                point = self.system.rounded(values)
                return point if self.system.holds(point, region) else None
        return None

    def _judge(self, objective: Objective, claim: Best, region: Region) -> Best:
        if not self.problem.curvature and (true := as_it_is(self._mixed_integer, objective, claim, region)):
            return true
        reply = self._with_integers(region, self.system.rounded(claim.point))  # type: ignore[arg-type]
        return Best(reply.point, -reply.cost if reply.point is None else objective.value(reply.point))

    def _with_integers(self, region: Region, point: np.ndarray) -> Reply:
        """The best reply with the integers of `point`, and its face."""
        region = region.fixing(self.integers, point)._replace(cuts=())
        if len(self.reals):
            reply = self._continuous(region.within(self._epigraph, 0, 0))
        elif self.system.holds(point, region):
            reply = Reply(point.copy(), -self._saving.value(point), region)
        else:
            return Reply(None, math.inf)
        if reply.point is not None and reply.face is not None and len(self._epigraph):
            self.tangents.touch(reply.point)
            reply = reply._replace(face=reply.face.fixing(self._epigraph, reply.point))
        return reply

    def _continuous(self, region: Region) -> Reply:
        problem = self._convex
        reply = self._certified(region)
        if reply is None:
            problem.model.reset()
            with with_params(problem.model, other_route(problem.model)):
                reply = self._certified(region)
        if reply is None:
            raise NumericalTrouble("the follower's reply breaks a row, or its duals do not show it to be optimal")
        return reply

    def _certified(self, region: Region) -> Reply | None:
        """Gurobi's reply and its face; None unless it is feasible, and meets every row and bound that has a dual."""
        system = self.system
        values, saving, _ = self._solve_convex(region)
        if values is None:
            return Reply(None, -saving)
        point = np.clip(values, region.lower, region.upper) + 0.0
        reduced, prices = self._convex.duals()
        reduced = np.append(reduced, 0.0 * self._epigraph)
        weights = abs(prices) * self._largest_real
        # Below this a dual is rounding noise, which grows with the largest of them.
        largest = max(self._saving.slope_sizes(point)[self.reals].max(initial=0), weights.max(initial=0))
        zero = tolerances.TIE * self.problem.finest_cost + tolerances.STORED * largest
        stuck = self.reals[abs(reduced[self.reals]) > zero]
        face = region.fixing(stuck, point)._replace(equal=region.equal | (weights > zero))
        if not system.holds(point, face):
            return None
        if self.problem.curvature:
            ends = np.where(reduced > 0, region.upper, region.lower)
            if (abs(ends - point)[stuck] > 5 * tolerances.FEASIBLE).any():
                return None
            face = self._keeping_squares(face, point)
        return Reply(point, -self._saving.value(point), face)

    def _keeping_squares(self, face: Region, point: np.ndarray) -> Region:
        """The part of a face on which the squares are as at the point. The point then meets its rows exactly."""
        activity = self.system.activity(point)
        equal = face.equal | self._square_rows
        face = face._replace(side=np.where(equal, activity, np.maximum(face.side, activity)), equal=equal)
        return face.fixing(self._curved, point) if self.problem.strictly_convex else face

    @cached_property
    def _largest_real(self) -> np.ndarray:
        """By row: its largest coefficient on a continuous variable of the follower's."""
        largest = np.maximum(extremes(self.system.matrix[:, self.reals])[1], 0)
        reals = set(self.reals.tolist())
        for r, products in self.system.products.items():
            largest[r] = abs(products.touching(reals).factors).max(initial=largest[r])
        return largest

    def _listed(self, plan: np.ndarray) -> Reply | None:
        problem = self._mixed_integer
        region = self.region(plan)
        problem.load(self._saving, region)
        problem.model.Params.Cutoff = -GRB.INFINITY
        _, solutions, complete = list_optima(self.run, problem.program, most=_POOL, gap=0.5)
        points = [self.system.rounded(values) for values in solutions]
        if not points or not all(self.system.holds(point, region) for point in points):
            return None
        costs = [-self._saving.value(point) for point in points]
        tied = tuple(point for point, cost in zip(points, costs) if cost < min(costs) + 0.5)
        return Reply(tied[0], min(costs), tied=tied if complete else ())

    def endless_gain(self) -> np.ndarray:
        """The form's columns in a direction in which a linear follower gains without end. All plans share those."""
        system = self.system
        if not self.problem.linear:
            return self.columns[:0]
        lower, upper = (np.where(np.isinf(end), np.sign(end), 0.0) for end in (system.lower, system.upper))
        cone = Region(lower, upper, np.zeros(len(system.side)), system.equal).only(self._own).within(self.linking, 0, 0)
        ray, gain, _ = self._solve_convex(cone)
        if ray is None or gain <= tolerances.TIE * self.problem.finest_cost:
            return self.columns[:0]
        return self.columns[abs(ray) > tolerances.SOLVED]

    def ties(self, reply: Reply) -> Region:
        """A region that holds every optimal reply. With integers it may hold others: see `tie`."""
        assert reply.point is not None
        if reply.face is not None and not self.problem.discrete:
            return reply.face
        region = self.region(reply.point[self.linking])
        ease = [0.25 if tier.gridded else 10 * tolerances.FEASIBLE for tier in self.tiers]
        limits = [tier_limit(tier, reply.cost, self._least_of_others(tier, region)) for tier in self.tiers]
        whole = reply.cost / self.problem.middle_cost
        whole += 1000 * tolerances.FEASIBLE + 1000 * tolerances.SOLVED * abs(whole)
        side = region.side.copy()
        side[~self._own & ~self._square_rows] = [*np.add(limits, ease), whole if math.inf in limits else math.inf]
        return region._replace(side=side)

    def _least_of_others(self, tier: Scaled, region: Region) -> float:
        """A lower bound on the rest of the cost."""
        if len(self.tiers) == 1:
            return 0.0
        others = self.problem.lifted_cost.plus(tier.body, -tier.unit)
        unit = abs(others.factors).max() / 1024
        return -self._mixed_integer.solve(self._to_maximise(others.times(1 / unit)), region).value * unit

    def has_only_true_rays(self, ties: Region) -> bool:
        """A row that sums a penalty and the small costs does not hold those back."""
        return not self.problem.discrete or ties.side[len(self.problem.rows) + len(self.tiers)] == math.inf

    def tie(self, point: np.ndarray, reply: Reply) -> Region | None:
        """The optimal replies that have the integers of `point`; None if there are none."""
        assert reply.point is not None
        other = self._with_integers(self.region(reply.point[self.linking]), point)
        if other.point is None:
            return None
        step = other.point - reply.point
        step[self._epigraph] = 0.0
        middle = (other.point + reply.point) / 2  # where the slope of a quadratic cost gives the exact difference
        sizes = self._saving.slope_sizes(middle)
        moved = self.reals[(step * sizes)[self.reals] != 0]
        noise = 2 * tolerances.ROUNDING * (sizes @ abs(step))
        if len(moved):
            noise += tolerances.TIE * self.problem.finest_cost
            noise += tolerances.STORED * (sizes * np.maximum(abs(other.point), abs(reply.point)))[moved].sum()
        excess = -math.fsum(self._saving.slopes(middle) * step)
        if excess < -noise or (excess <= noise and 100 * noise > self.problem.finest_cost):
            raise NumericalTrouble("two of the follower's replies cannot be told apart")
        return other.face if excess <= noise else None


def tier_limit(tier: Scaled, cost: float, others: float) -> float:
    """The most that one tier can be in a reply of this cost, if the other tiers are at least `others`."""
    if not math.isfinite(cost - others):
        return math.inf
    most = (cost - others + tolerances.STORED * (abs(cost) + abs(others))) / tier.unit
    return math.floor(most + 1000 * tolerances.TIE) if tier.gridded else most + tolerances.FEASIBLE / 10
