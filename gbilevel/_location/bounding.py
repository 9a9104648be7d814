"""Running one bounding procedure on one partial solution."""

from __future__ import annotations

from itertools import islice

from gbilevel._engine.run import Settings
from gbilevel._location.data.rules import rules_of
from gbilevel._location.game import OPEN, Game, crude_bound
from gbilevel._location.methods.published.tree import estimates, open_procedure, procedure_name
from gbilevel._location.results.bound import Bound, Iteration
from gbilevel._location.solving import Question, new_run, play
from gbilevel._result import tidy


def compute_bound(question: Question, settings: Settings, name: str | None, iterations: int | None) -> Bound:
    name = procedure_name(rules_of(question.instance.variant), name)
    run = new_run(question, settings)
    history: list[Iteration] = []
    bound, leader, complete = crude_bound(question.instance), tuple[str, ...](), False

    def job(game: Game) -> None:
        nonlocal bound, leader, complete
        bound, leader = game.first_bound, game.labels(game.fixed == OPEN)
        with open_procedure(game, run, name) as procedure:
            for estimate in islice(estimates(procedure, game.fixed), iterations):
                bound = game.scale.round_down(min(bound, estimate.bound))
                leader = leader if estimate.plan is None else game.labels(estimate.plan)
                run.tracker.tighten(bound)
                history.append(Iteration(tidy(game.scale.to_user(bound)), run.tracker.cuts.total(), run.clock.elapsed))
        complete = iterations is None or len(history) < iterations

    play(question, run, job)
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
