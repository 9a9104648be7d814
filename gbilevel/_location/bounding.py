"""Running one bounding procedure on one partial solution."""

from __future__ import annotations

from collections.abc import Generator
from contextlib import closing
from itertools import islice

import numpy as np

from gbilevel._engine.run import Run, Settings
from gbilevel._errors import one_of
from gbilevel._location.game import FREE, OPEN, Game, crude_bound
from gbilevel._location.methods import compiling
from gbilevel._location.methods.procedure import Estimate
from gbilevel._location.methods.published.tree import estimates, open_procedure, procedure_name
from gbilevel._location.methods.variant import Variant
from gbilevel._location.results.bound import Bound, Iteration
from gbilevel._location.solving import Question, new_run, play
from gbilevel._result import tidy

LAGRANGIAN = "lagrangian"


def _lagrangian(game: Game, run: Run) -> Generator[Estimate, None, None]:
    kernels = compiling.kernels_of(game)
    compiling.wait(kernels, run)
    relaxation = kernels.relaxation(game, run)
    for fractions in relaxation.stages():
        plan = game.fixed == OPEN
        size = round(float(fractions.sum()))
        for site in np.argsort(-fractions, kind="stable")[:size]:
            plan[site] |= game.fixed[site] == FREE and (plan.sum() < size) and game.affordable(plan)[site]
        yield Estimate(relaxation.bound, plan, None)


def _published(game: Game, run: Run, name: str) -> Generator[Estimate, None, None]:
    with open_procedure(game, run, name) as procedure:
        yield from estimates(procedure, game.fixed)


def _checked_name(rules: Variant, name: str | None) -> str:
    kernels = compiling.kernels_for(rules)
    if kernels and (name is not None or not rules.procedures):
        name = LAGRANGIAN if name is None else name
        one_of(name, (*rules.procedures, LAGRANGIAN), f"procedure for the {rules.name} game")
        if name == LAGRANGIAN:
            compiling.load(kernels)  # once a process, and so left out of the time
            return name
    return procedure_name(rules.name, name)


def compute_bound(question: Question, settings: Settings, name: str | None, iterations: int | None) -> Bound:
    name = _checked_name(Variant.named(question.instance.variant), name)
    run = new_run(question, settings)
    history: list[Iteration] = []
    bound = crude_bound(question.instance)
    leader = tuple[str, ...]()
    complete = False

    def job(game: Game) -> None:
        nonlocal bound, leader, complete
        bound = game.first_bound
        leader = game.labels(game.fixed == OPEN)
        with closing(_lagrangian(game, run) if name == LAGRANGIAN else _published(game, run, name)) as steps:
            for estimate in islice(steps, iterations):
                bound = game.scale.round_down(min(bound, estimate.bound))
                leader = leader if estimate.plan is None else game.labels(estimate.plan)
                run.tracker.tighten(bound)
                history.append(Iteration(tidy(game.scale.to_user(bound)), run.tracker.cuts.total(), run.clock.elapsed))
        complete = iterations is None or len(history) < iterations

    play(question, run, job)
    if name == LAGRANGIAN:  # a stage that the limit cut short has a bound too
        bound = min(bound, run.tracker.bound)
    return Bound(
        bound=tidy(run.tracker.scale.to_user(bound)),
        leader=leader,
        history=tuple(history),
        procedure=name,
        stance=question.stance_used,
        name=question.instance.name,
        complete=complete,
        interrupted=run.clock.interrupted,
        seconds=run.clock.elapsed,
    )
