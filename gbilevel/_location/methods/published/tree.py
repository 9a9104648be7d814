"""Depth-first branch-and-bound over partial solutions (Beresnev, 2013), around any of the bounds."""

from __future__ import annotations

import math
from collections.abc import Iterator
from contextlib import contextmanager

import numpy as np

from gbilevel._engine.parameters import with_params
from gbilevel._engine.run import Run
from gbilevel._errors import InputError, one_of
from gbilevel._location.followers.two_step import TwoStepFollower
from gbilevel._location.game import CLOSED, FREE, OPEN, Game
from gbilevel._location.methods.procedure import Estimate, Procedure
from gbilevel._location.methods.published.local_search import climb
from gbilevel._location.methods.variant import Variant
from gbilevel._location.outcome import Outcome
from gbilevel._location.payoff import best_rank, usable


def procedure_name(variant: str, name: str | None) -> str:
    rules = Variant.named(variant)
    if not rules.procedures:
        raise InputError(f"the {rules.name} game has no published procedure")
    return (
        next(iter(rules.procedures))
        if name is None
        else one_of(name, rules.procedures, f"procedure for the {rules.name} game")
    )


@contextmanager
def open_procedure(game: Game, run: Run, name: str) -> Iterator[Procedure]:
    with run.new_model("estimating", master=True) as model, with_params(model, run.master_params):
        yield Variant.named(game.instance.variant).procedures[name](model, game, run, TwoStepFollower(game, run))


def estimates(procedure: Procedure, fixed: np.ndarray) -> Iterator[Estimate]:
    """The procedure's iterations; with no site left to decide, the plan's true value."""
    if (fixed == FREE).any():
        yield from procedure.estimates(fixed)
    elif not procedure.game.allows(fixed == OPEN):
        yield Estimate(-math.inf, None, None)
    else:
        outcome = procedure.follower.answer(fixed == OPEN)
        procedure.follower.submit(outcome)
        yield Estimate(outcome.value, outcome.plan, None)


def branch_and_bound(game: Game, run: Run, name: str) -> None:
    tracker = run.tracker
    tracker.tolerance = game.master_tolerance
    with open_procedure(game, run, name) as procedure:
        stack = [(game.fixed, math.inf)]
        while stack:
            fixed, bound = stack.pop()
            waiting = max((bound for _, bound in stack), default=-math.inf)
            if bound <= tracker.cutoff:
                continue
            tracker.count(nodes=1)
            for estimate in estimates(procedure, fixed):
                bound = min(bound, estimate.bound)
                tracker.tighten(max(bound, waiting))
                if bound <= tracker.cutoff:
                    break
            if bound <= tracker.cutoff or estimate.plan is None or estimate.served is None:
                continue
            outcome = procedure.follower.answer(estimate.plan)
            procedure.follower.submit(outcome)
            if procedure.climbs and fixed is game.fixed:
                climb(game, procedure.follower, outcome)
            overrated = _overrated(game, estimate.served, outcome)
            # The sharpness test: if the reply takes nothing that the relaxation counted on, its plan is the best here.
            if overrated.any() or bound > outcome.value + tracker.margin or not game.allows(outcome.plan):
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
