"""Testing a user's separator against enumeration."""

from __future__ import annotations

from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass
from itertools import combinations
from typing import Any

import numpy as np

from gbilevel._engine.rows import Row, rows_of
from gbilevel._engine.run import Run, Settings
from gbilevel._errors import InputError
from gbilevel._location.followers.listing import reply_value, tied_replies
from gbilevel._location.followers.sizing import serve
from gbilevel._location.followers.uncompiled import pool_follower
from gbilevel._location.game import FREE, OPEN, Game
from gbilevel._location.masters.family import Family
from gbilevel._location.methods.branch_and_cut.candidate import Candidate
from gbilevel._location.methods.branch_and_cut.formulation import Formulation
from gbilevel._location.payoff import best_rank, market_values, saturated, usable
from gbilevel._location.results.accounts import reply_labels
from gbilevel._result import listed

MOST_SITES = 12
_RANDOM_POINTS = 4


@dataclass(frozen=True)
class Counterexample:
    """A plan with its true reply, and a cut that removes it."""

    leader: tuple[str, ...]
    follower: Mapping[str, tuple[str, ...]]
    cut: str
    violation: float
    built_from: tuple[str, ...]  # the plan of the candidate for which the separator returned the cut

    def __str__(self) -> str:
        reply = "; ".join(listed(sites) for sites in self.follower.values())
        return (
            f"The cut {self.cut}, built at the plan {listed(self.built_from)}, is violated by {self.violation:g} "
            f"when the leader opens {listed(self.leader)} and the follower answers with {reply}."
        )


def check_separator(
    game: Game, separator: Callable[[Candidate], Any], families: tuple[Family, ...], settings: Settings
) -> Counterexample | None:
    if (free := int((game.fixed == FREE).sum())) > MOST_SITES:
        raise InputError(f"check_cut enumerates every plan, so it takes at most {MOST_SITES} free sites, not {free}")
    run = Run(settings, game.scale)
    return run.compute(lambda: _check(game, run, separator, families))


def _check(
    game: Game, run: Run, separator: Callable[[Candidate], Any], families: tuple[Family, ...]
) -> Counterexample | None:
    follower = pool_follower(game, run)
    random = np.random.default_rng(run.settings.seed)
    with Formulation(game, families, "greedy", run.env) as formulation:
        variables = formulation._master.variables
        cuts: dict[Any, tuple[Row, np.ndarray]] = {}
        for plan in _plans(game):
            for rival in [follower.answer(plan).reply, *_other_replies(game, plan, random)]:
                values, objective = _point(formulation, plan, rival)
                for cut in rows_of(separator(Candidate(formulation, values, objective, follower)), variables):
                    cuts.setdefault((*cut.columns, *cut.coefficients, cut.upper), (cut, plan))
        matrix = np.zeros((len(cuts), len(variables) + 1))
        for coefficients, (cut, _) in zip(matrix, cuts.values()):
            np.add.at(coefficients, cut.columns, cut.coefficients)
        upper = np.array([cut.upper for cut, _ in cuts.values()])
        for plan in _plans(game) if cuts else ():
            replies = _needed_replies(game, run, plan, follower.answer(plan).value)
            excess = np.array([matrix @ _point(formulation, plan, reply)[0] - upper for reply in replies])
            if (excess > 1e-6 * (1 + abs(upper))).any(axis=1).all():
                cut, source = list(cuts.values())[excess[0].argmax()]
                text = _text(formulation, cut)
                return Counterexample(
                    game.labels(plan), reply_labels(game, replies[0]), text, float(excess[0].max()), game.labels(source)
                )
    return None


def _plans(game: Game) -> Iterator[np.ndarray]:
    free = np.flatnonzero(game.fixed == FREE)
    fixed = game.fixed == OPEN
    for size in range(len(free) + 1):
        for chosen in combinations(free, size):
            plan = fixed | np.isin(np.arange(game.sites), chosen)
            if all(limit.allows(plan) for limit in game.leader_limits):
                yield plan


def _other_replies(game: Game, plan: np.ndarray, random: np.random.Generator) -> Iterator[np.ndarray]:
    """Follower sites as a master might propose them: none, and a few at random."""
    allowed = np.isfinite(game.follower_cost) & game.left_to_follower(plan)
    for density in np.linspace(0, 0.5, _RANDOM_POINTS + 1):
        reply = allowed & (random.random(allowed.shape) < density)
        if game.counted:
            reply[0] = False
            reply[0, random.choice(np.flatnonzero(allowed[0] & ~game.rivals), game.follower_count, replace=False)] = (
                True
            )
        yield np.concatenate([np.logical_or.accumulate(reply[block]) for block in game.blocks]) | game.rivals


def _needed_replies(game: Game, run: Run, plan: np.ndarray, value: float) -> list[np.ndarray]:
    """The replies of which one must survive: those that give the stance's value and that our own cuts keep."""
    replies, complete = tied_replies(game, run, plan, 20_000)
    if not complete:
        raise InputError("check_cut: a plan has more than 20,000 tied replies; use a smaller instance")
    return [
        reply
        for reply in replies
        if (saturated(game, plan, reply) == reply).all()
        and abs(reply_value(game, plan, reply) - value) <= 10 * game.scale.tolerance
    ]


def _point(formulation: Formulation, plan: np.ndarray, reply: np.ndarray) -> tuple[np.ndarray, float]:
    """The master's variables, and its objective, when the two firms open these sites."""
    game = formulation._game
    columns = formulation._master.columns
    values = np.zeros(len(formulation._master.variables) + 1)
    values[columns.open] = plan
    values[columns.rival] = reply
    allowed = np.concatenate([usable(game, plan, rival, s) for s, rival in enumerate(reply)])
    values[columns.held] = allowed & (game.rank == best_rank(game, plan, slice(None))[:, None])
    values[columns.worst] = min(market_values(game, plan, reply, range(game.markets)))
    if game.has_capacities:
        sizing = serve(game, plan, reply)
        values[columns.worst] = sizing.value + game.capacity_cost @ sizing.capacity
    values[-1] = 0
    return values, reply_value(game, plan, reply)


def _text(formulation: Formulation, cut: Row) -> str:
    names = {formulation._master.columns.worst: "worst"}
    for table in ("open", "follower", "held"):
        for key, variable in getattr(formulation, table).items():
            names[variable.index] = f"{table}[{key if isinstance(key, str) else ', '.join(key)}]"
    terms = " ".join(
        f"{factor:+g} {names.get(column, column)}" for column, factor in zip(cut.columns, cut.coefficients)
    )
    return f"{terms or 0} <= {cut.upper + 0.0:g}"
