"""Solving a game: from the instance, through one method, to the result."""

from __future__ import annotations

import dataclasses
from collections.abc import Callable, Iterable
from contextlib import suppress
from functools import partial
from typing import NamedTuple

from gbilevel._engine.clock import OVERTIME, Stopped
from gbilevel._engine.run import FAILURES, Run, Settings, cause_of
from gbilevel._errors import LicenceError, one_of
from gbilevel._location.data.instance import Instance
from gbilevel._location.followers.alternatives import has_other_reply
from gbilevel._location.followers.uncompiled import pool_follower
from gbilevel._location.game import NO_CAPS, Caps, Game, crude_bound, plain_scale
from gbilevel._location.methods import compiling
from gbilevel._location.methods.base import Method, Request
from gbilevel._location.methods.branch_and_cut.formulation import Formulation
from gbilevel._location.methods.branch_and_cut.separation import MasterSolve
from gbilevel._location.methods.floors import secure
from gbilevel._location.results.accounts import empty_result, make_result
from gbilevel._location.results.result import LocationResult
from gbilevel._location.rules import rules_of
from gbilevel._location.traits import Trait
from gbilevel._result import STANCES


class Question(NamedTuple):
    """An instance, a stance and a partial solution, as the user gave them."""

    instance: Instance
    stance: str | None = None
    open: Iterable[str] = ()
    closed: Iterable[str] = ()
    caps: Caps = NO_CAPS

    @property
    def stance_used(self) -> str:
        return rules_of(self.instance.variant).stance if self.stance is None else one_of(self.stance, STANCES, "stance")


def play(
    question: Question, run: Run, job: Callable[[Game], None], finish: Callable[[Game], None] | None = None
) -> Game | None:
    """Sort the rankings and run `job`, all under the limits. Returns None if they struck before the game was ready."""
    games: list[Game] = []

    def whole() -> None:
        with run.clock.grace(OVERTIME):
            games.append(run.clock.detached(partial(Game, *question, check=run.clock.check)))
        run.tracker.rescale(games[0].scale)
        job(games[0])

    run.execute(whole, lambda: finish(games[0]) if finish and games else None)
    return games[0] if games else None


def new_run(question: Question, settings: Settings) -> Run:
    return Run(settings, plain_scale(question.instance))


def look_for_ties(game: Game, run: Run, *, compiled: bool) -> dict[str, bool]:
    """The field `other_replies`, if a small part of the time taken so far is enough to tell."""
    known = game.free_entry or Trait.FIXED_COUNTS in game.holds
    if (outcome := run.tracker.best) is None or not outcome.exact or not known or run.clock.interrupted:
        return {}
    solver = compiling.kernels_of(game).follower if compiled else pool_follower
    with suppress(Stopped, *FAILURES), run.clock.grace(0.1), run.clock.phase(1 + run.clock.elapsed / 10):
        return {"other_replies": has_other_reply(game, run, outcome, solver)}
    return {}


def solve_game(question: Question, settings: Settings, method: Method, request: Request) -> LocationResult:
    rules = rules_of(question.instance.variant)
    pressed = False
    method.accept(rules)
    kernels = compiling.kernels_for(rules) if method.compiled else None
    try:
        if kernels is not None:
            compiling.load(kernels)  # once a process, and so left out of the time
    except KeyboardInterrupt:
        pressed = True
    run = new_run(question, settings)
    if pressed:
        run.clock.interrupt()

    def job(game: Game) -> None:
        run.tracker.tighten(game.first_bound)
        _keeping_plan(game, run, partial(method.solve, game, run, request), needs_licence=kernels is None)

    def finish(game: Game) -> None:
        compiled = kernels is not None and compiling.ready(kernels) and run.tracker.methods != ["branch-and-cut"]
        if Trait.STATED_PLANS in game.holds and not settings.hooked:  # else a plan may be forbidden
            secure(game, run, compiling.kernels_of(game).follower if compiled else pool_follower)
        if method.finish:
            method.finish(game, run)
        ties.update(look_for_ties(game, run, compiled=compiled))

    ties: dict[str, bool] = {}
    game = play(question, run, job, finish)
    if game is None:
        run.tracker.tighten(crude_bound(question.instance))
        return empty_result(question.instance, question.stance_used, run, method.name)
    if settings.params and not {"branch-and-cut", "published"} & set(run.tracker.methods):
        run.tracker.note("The Gurobi parameters had no effect: they are for a master problem, and none was solved.")
    return make_result(game, run, method.name, **ties)


def _keeping_plan(game: Game, run: Run, job: Callable[[], None], *, needs_licence: bool) -> None:
    """A failure ends the job with a note. But a licence that refuses it from the start calls for another method."""
    tracker = run.tracker
    try:
        job()
    except FAILURES as error:
        refused = isinstance(error, LicenceError) and tracker.bound >= game.scale.round_down(game.first_bound)
        planless = tracker.best is None and tracker.unevaluated is None
        if planless or not run.outlives(error) or (refused and needs_licence):
            raise
        tracker.note(f"The solve ended early: {cause_of(error)}")


def solve_formulation(formulation: Formulation, settings: Settings) -> LocationResult:
    formulation._check_additions()
    formulation.model.reset()
    game = formulation._game
    # The master is the user's own model, and so has its parameters already.
    run = Run(dataclasses.replace(settings, env=settings.env or formulation._env, origin=None), game.scale)
    run.inherits = False
    run.tracker.tighten(game.first_bound)
    ties: dict[str, bool] = {}

    def job() -> None:
        MasterSolve(run, formulation, pool_follower(game, run)).resume()

    run.execute(
        partial(_keeping_plan, game, run, job, needs_licence=True),
        lambda: ties.update(look_for_ties(game, run, compiled=False)),
    )
    return make_result(game, run, "branch-and-cut", **ties)
