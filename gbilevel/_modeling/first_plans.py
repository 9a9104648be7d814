"""Plans that do not come from the search: the user's `Start`, and any plan at all where the search has left none."""

from __future__ import annotations

import copy
import dataclasses
from collections.abc import Mapping
from contextlib import ExitStack, suppress

import numpy as np
from gurobipy import GRB

from gbilevel._engine.tracker import Tracker
from gbilevel._errors import GbilevelError, NumericalTrouble
from gbilevel._modeling import tolerances
from gbilevel._modeling.lower_level.evaluator import Evaluator
from gbilevel._modeling.methods import methods_for
from gbilevel._modeling.methods.base import Task
from gbilevel._modeling.problem.problem import Problem
from gbilevel._modeling.standard_form.form import Infeasible, StandardForm
from gbilevel._modeling.standard_form.settings import new_program

_LEAST_SECONDS = 0.25  # for which a partial plan's completions are compared
_MOST_SECONDS = 10.0  # for which a first one is looked for


def try_starts(evaluator: Evaluator, problem: Problem) -> None:
    """A follower's values only guide the choice of a plan: its reply is always computed."""
    form = evaluator.form
    tracker = evaluator.run.tracker
    for start in problem.starts:
        ours = {k: value for k, value in start.items() if not problem.reacting[k]}
        if ours.keys() >= {*form.linking.tolist(), *evaluator.choices.tolist()}:
            values = np.zeros(len(problem.columns))
            values[list(ours)] = list(ours.values())
            with evaluator.run.clock.grace(0.5):
                _evaluate(evaluator, values)
        elif not (start != ours and complete(evaluator, problem, start)):
            complete(evaluator, problem, ours)
    if problem.starts and tracker.value == -np.inf:
        tracker.note("The values of Start gave no feasible plan.")


def try_relaxation(evaluator: Evaluator) -> None:
    """Evaluate the plan of some point that satisfies all linear rows."""
    form = evaluator.form
    run = evaluator.run
    with run.clock.phase(_MOST_SECONDS), run.new_model("relaxation") as model, suppress(NumericalTrouble):
        program = new_program(model, run, form)
        program.add_matrix(form.matrix[~form.quadratic], form.side[~form.quadratic], form.equal[~form.quadratic])
        if run.optimize(model) == GRB.OPTIMAL:
            point = form.rounded(program.solution())
            evaluator.evaluate(point[form.linking], point, quickly=True)


def complete(evaluator: Evaluator, problem: Problem, values: Mapping[int, float]) -> bool:
    """Look briefly for a plan with these values, and evaluate it. Returns whether there is one."""
    run = evaluator.run
    clock = run.clock
    trial = copy.copy(run)  # with the same clock and licence, but none of the user's limits and hooks
    trial.tracker = Tracker(clock, run.tracker.scale)
    trial.settings = dataclasses.replace(run.settings, params={}, separators=(), callback=None)
    trial.inherits = False
    enough = clock.elapsed + _LEAST_SECONDS
    with (
        suppress(Infeasible, GbilevelError),
        clock.phase(
            min(_MOST_SECONDS, clock.remaining / 2), lambda: trial.tracker.best is not None and clock.elapsed > enough
        ),
        ExitStack() as models,
    ):
        form = StandardForm(problem.fixing(values), evaluator.form.pessimistic, clock.check)
        trial.tracker.rescale(form.scale)
        next(methods_for(form, "auto", hooked=False)).solve(Task(Evaluator(form, trial, models)))
    if trial.tracker.best is not None:
        _evaluate(evaluator, form.stated(trial.tracker.best))
    return trial.tracker.best is not None


def _evaluate(evaluator: Evaluator, values: np.ndarray) -> None:
    """The leader's linking variables and integers at these values of the user's, if they are within their domains."""
    form = evaluator.form
    given = np.r_[form.linking, evaluator.choices]
    point = np.zeros(form.size)
    point[given] = values[given] / form.units[given]
    rounded = form.rounded(point)
    if (abs(rounded - point)[given] <= 100 * tolerances.TYPED).all():  # as Gurobi takes a start's integers
        evaluator.evaluate(rounded[form.linking], rounded, quickly=len(evaluator.choices) > 0)
