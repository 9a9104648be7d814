"""Depth-first branch-and-bound over partial solutions (Beresnev, 2013), around any of the bounds."""

from __future__ import annotations

import math
from collections.abc import Iterator
from contextlib import contextmanager

import numpy as np

from gbilevel._engine.parameters import with_params
from gbilevel._engine.run import Run
from gbilevel._errors import one_of
from gbilevel._location.follower.base import Outcome
from gbilevel._location.follower.pool import TwoStepFollower
from gbilevel._location.game import CLOSED, FREE, OPEN, Game
from gbilevel._location.payoff import best_rank, usable
from gbilevel._location.published.cut_loops import CentroidCuts, DynamicCuts, ScenarioCuts
from gbilevel._location.published.estimating import CapacityEstimatingProblem, EstimatingProblem
from gbilevel._location.published.local_search import climb
from gbilevel._location.published.procedure import Estimate, Procedure

# The first of each game is its own paper's.
PROCEDURES: dict[str, dict[str, type[Procedure]]] = {
    "static": {"estimating": EstimatingProblem, "c-cuts": ScenarioCuts, "high-point": Procedure},
    "scenarios": {"c-cuts": ScenarioCuts, "high-point": Procedure},
    "capacity": {"estimating": CapacityEstimatingProblem, "high-point": Procedure},
    "dynamic": {"c-cuts": DynamicCuts, "high-point": Procedure},
    "centroid": {"b-cuts": CentroidCuts, "high-point": Procedure},
}


def procedure_name(game: Game, name: str | None) -> str:
    known = PROCEDURES[game.variant]
    return next(iter(known)) if name is None else one_of(name, known, f"procedure for the {game.variant} game")


@contextmanager
def open_procedure(game: Game, run: Run, name: str) -> Iterator[Procedure]:
    with run.new_model("estimating", master=True) as model, with_params(model, run.master_params):
        yield PROCEDURES[game.variant][name](model, game, run, TwoStepFollower(game, run))


def estimates(procedure: Procedure, fixed: np.ndarray) -> Iterator[Estimate]:
    """The procedure's iterations; with no site left to decide, the plan's true value."""
    if (fixed == FREE).any():
        yield from procedure.estimates(fixed)
    elif procedure.game.centroid and (fixed == OPEN).sum() != procedure.game.leader_count:
        yield Estimate(-math.inf, None, None)
    else:
        outcome = procedure.follower.answer(fixed == OPEN)
        procedure.follower.submit(outcome)
        yield Estimate(outcome.value, outcome.plan, None)


def branch_and_bound(game: Game, run: Run) -> None:
    tracker = run.tracker
    tracker.tolerance = game.master_tolerance
    with open_procedure(game, run, procedure_name(game, None)) as procedure:
        stack = [(game.fixed, math.inf)]
        while stack:
            fixed, bound = stack.pop()
            waiting = max((bound for _, bound in stack), default=-math.inf)
            if bound <= tracker.floor:
                continue
            tracker.count(nodes=1)
            for estimate in estimates(procedure, fixed):
                bound = min(bound, estimate.bound)
                tracker.tighten(max(bound, waiting))
                if bound <= tracker.floor:
                    break
            if bound <= tracker.floor or estimate.plan is None or estimate.served is None:
                continue
            outcome = procedure.follower.answer(estimate.plan)
            procedure.follower.submit(outcome)
            if game.variant == "static" and fixed is game.fixed:
                climb(game, procedure.follower, outcome)
            overrated = _overrated(game, estimate.served, outcome)
            # The sharpness test: if the reply takes nothing that the relaxation counted on, its plan is the best here.
            if overrated.any() or bound > outcome.value + tracker.margin:
                site = _branching_site(game, fixed, overrated, outcome)
                stack += [(np.where(np.arange(game.sites) == site, side, fixed), bound) for side in (CLOSED, OPEN)]
        tracker.tighten(-math.inf)


def _overrated(game: Game, served: np.ndarray, outcome: Outcome) -> np.ndarray:
    """The customers from whom the relaxation earns at a site that the true reply forbids."""
    allowed = np.concatenate([usable(game, outcome.plan, rival, s) for s, rival in enumerate(outcome.reply)])
    return (served & ~allowed).any(axis=1)


def _branching_site(game: Game, fixed: np.ndarray, overrated: np.ndarray, outcome: Outcome) -> int:
    """The free site that would win back the most income from those customers."""
    limit = np.concatenate([best_rank(game, rival, game.rows(s)) for s, rival in enumerate(outcome.reply)])
    regained = ((game.rank < limit[:, None]) * game.income)[overrated].sum(axis=0)
    return int(np.where(fixed == FREE, regained, -1).argmax())
