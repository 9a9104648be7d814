"""One single-level model under construction. Its first columns are the form's; a method says what else it has."""

from __future__ import annotations

import math
from collections.abc import Iterable

import gurobipy as gp
import numpy as np
from gurobipy import GRB

from gbilevel._engine.run import Run
from gbilevel._modeling import tolerances
from gbilevel._modeling.problem.algebra import Polynomial
from gbilevel._modeling.problem.extraction import expression
from gbilevel._modeling.reformulation.builder import Builder
from gbilevel._modeling.reformulation.conditions import Conditions, ConvexProgram, definitions
from gbilevel._modeling.reformulation.dual_bounds import limited, penalised
from gbilevel._modeling.reformulation.identities import straightened
from gbilevel._modeling.standard_form.followers import FollowerProblem
from gbilevel._modeling.standard_form.form import StandardForm
from gbilevel._modeling.standard_form.settings import new_program
from gbilevel._modeling.standard_form.system import Constraint


class SingleLevel(Builder):
    """The followers' parts come first, and then the leader's."""

    def __init__(self, form: StandardForm, model: gp.Model, run: Run | None) -> None:
        super().__init__(new_program(model, run, form), form)
        self.form = form
        self.goal = Polynomial()  # as Gurobi has it
        self.pairs: list[tuple[int, int]] = []  # a multiplier and a slack, of which one must be zero
        self.has_multipliers = False
        self.sums_a_cost = False  # a row has a whole objective in it, which only mild numbers allow
        self._optimal: list[Conditions] = []  # those whose identities hold
        self._identities: list[Polynomial] = []
        self._known = 0  # how many of them have theirs listed, which only a product needs
        self._curved = any(follower.curvature for follower in form.followers)
        self._duals: dict[int, Polynomial] = {}

    def add_dual(self, program: ConvexProgram, *, folded: bool = True) -> Conditions:
        """A program's multipliers and stationarity. It is for the caller to make a reply optimal."""
        stated = self.form.as_stated
        made = Conditions(program, self.column, scaled=not stated, folded=folded and not stated)
        self.has_multipliers = True
        rows = made.equations
        in_products = any(row.body.columns - program.columns.keys() for row in program.rows)
        if (not folded or in_products) and (not program.limits or math.inf in program.limits):
            self.propagate(rows)
        for row in rows:
            self.state(row)
        return made

    def add_conditions(self, program: ConvexProgram) -> Conditions:
        """All of a program's KKT conditions."""
        made = self.add_dual(program, folded=False)
        for r, (row, multiplier) in enumerate(zip(made.rows, made.multipliers)):
            is_bound = r >= len(program.rows)
            if not row.equal:
                self._pair(multiplier, row, is_bound)
            elif not is_bound:
                self.state(row)
        return made

    def _pair(self, multiplier: int, row: Constraint, is_bound: bool) -> None:
        """By SOS1, which needs no big-M; but by rows where both have proven limits, as those tighten the relaxation."""
        most = self.most[multiplier], self.highest(row.body.times(-1))
        mild = not (self.form.delicate or self.form.as_stated or self._curved or row.body.products)
        if mild and max(most) <= tolerances.BIG_M / 10:
            tight = self.switch(f"tight[{row.name}]")
            self.state(Constraint(Polynomial.linear([multiplier, tight], [1, -most[0]]), name=f"priced[{row.name}]"))
            loose = Polynomial.linear([tight], [most[1]], -most[1]).add(row.body, -1)
            self.state(Constraint(loose, name=f"met[{row.name}]"))
            return None if is_bound else self.state(row)
        if is_bound and list(row.body.values()) == [-1]:  # a variable with the lower bound 0 is its own slack
            (slack,) = row.body.columns
        else:
            slack = self.column(0.0, f"slack[{row.name}]")
            self.state(Constraint(row.body.plus(Polynomial.of(slack)), True, row.name))
        self.pairs.append((multiplier, slack))
        self.model.addSOS(GRB.SOS_TYPE1, self.program.pick(self.pairs[-1]), [1, 2])

    def add_follower(self, follower: FollowerProblem, *, paired: bool = True) -> Conditions:
        """The conditions under which its continuous variables are optimal, and its duals.

        Unless `paired`, these lack that the reply costs no more than the dual value.
        """
        program = limited(self.form, follower, self.program.run)
        if paired:
            made = self.add_conditions(program)
        else:
            made = self.add_dual(penalised(self.form, follower, program))
            self.add_rows(np.isin(np.arange(len(self.form.side)), follower.rows), straight=False)
        if not follower.discrete:
            self._optimal.append(made)
        duals = made.duals(self.form, follower)
        self._duals |= duals
        for row in definitions(self.form, duals):
            self.state(row)
        return made

    def add_rows(self, rows: np.ndarray, *, straight: bool = True) -> None:
        """The flagged rows of the form. With `straight`, they may take it that the replies are optimal."""
        form = self.form
        at_once = rows & ~form.quadratic & (not form.as_stated)
        self.program.add_matrix(form.matrix[at_once], form.side[at_once], form.equal[at_once])
        for row in map(form.constraint, np.flatnonzero(rows & ~at_once).tolist()):
            self.state(row._replace(body=self._straight(row.body)) if straight else row)

    def add_constraints(self, rows: Iterable[Constraint]) -> None:
        for row in rows:
            self.state(row._replace(body=self._straight(row.body)))

    def add_leader(self, goal: Polynomial | None = None, rows: np.ndarray | None = None) -> None:
        """Its constraints and its objective; or another `goal`, and the flagged `rows`."""
        self.add_rows(~self.form.own if rows is None else rows)
        for general in self.form.problem.generals:
            general.add_to(self.model, self.program.variables)
        loss = (self.form.goal if goal is None else goal).times(-1)
        self.goal = self.linearised(self._straight(loss).times(-1))
        self.model.setObjective(expression(self.goal, self.program.variables), GRB.MAXIMIZE)
        self.model.update()

    def _straight(self, loss: Polynomial) -> Polynomial:
        if not self._optimal or all(self.digits.keys() & key for key in loss.products):
            return loss
        ours = set(np.flatnonzero(~self.form.reacting).tolist())
        written = loss.replaced(self._duals)
        self._identities += [one for conditions in self._optimal[self._known :] for one in conditions.identities]
        self._known = len(self._optimal)
        made = straightened(written, self._identities, lambda first, second: first in ours and second in ours)
        return loss if made is written else made

    @property
    def feasibility_tolerance(self) -> float:
        """Below the subproblems', so that its continuous plans have a reply; but above the rounding error of a large
        bound, which would make feasible nodes look infeasible."""
        form = self.form
        ends = abs(np.r_[form.lower, form.upper][np.tile(form.moving & ~form.integer, 2)])
        rounding = tolerances.ROUNDING * ends[ends < np.inf].max(initial=0)
        return float(np.clip(rounding, tolerances.FEASIBLE / 10, 1000 * tolerances.FEASIBLE))
