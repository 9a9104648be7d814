"""The public functions that solve: they check arguments and pick the method."""

from __future__ import annotations

import dataclasses
import os
from collections.abc import Callable, Iterable, Mapping, Sequence
from typing import Any, overload

import gurobipy as gp

from gbilevel._conversion import GameModel, convert
from gbilevel._engine.clock import Clock
from gbilevel._errors import InputError, one_of
from gbilevel._files import read_result
from gbilevel._location import evaluation
from gbilevel._location.check import check_game
from gbilevel._location.cut_check import Counterexample, check_separator
from gbilevel._location.formulation import Formulation
from gbilevel._location.game import Game
from gbilevel._location.instance import Instance
from gbilevel._location.methods import METHODS, solve_formulation, solve_game
from gbilevel._location.published.bound import Bound, compute_bound
from gbilevel._location.result import LocationResult
from gbilevel._location.values import whole
from gbilevel._location.variants import select_families
from gbilevel._modeling.model import BilevelModel
from gbilevel._modeling.result import ModelResult
from gbilevel._result import STANCES, Progress, Result, Status
from gbilevel._settings import make_settings

Cuts = str | Iterable[str] | None
Separator = Callable[[Any], Any]


def solve(
    problem: Instance | Formulation | BilevelModel,
    *,
    stance: str | None = None,
    method: str = "auto",
    time_limit: float | None = None,
    threads: int | None = None,
    open: Iterable[str] = (),
    closed: Iterable[str] = (),
    seed: int = 0,
    params: Mapping[str, Any] | None = None,
    env: gp.Env | None = None,
    cuts: Cuts = None,
    subsets: str | None = None,
    separators: Separator | Sequence[Separator] = (),
    callback: Callable[[Any, int], None] | None = None,
    progress: Callable[[Progress], None] | None = None,
    scheduler: str | None = None,
) -> Any:
    """Solve a game (a `LocationResult`) or a general model (a `ModelResult`).

    stance: "pessimistic" or "optimistic"; by default the game's own, and optimistic for a model.
    method: "auto", "branch-and-cut", "search", "heuristic" or "published".
    time_limit, Ctrl-C: the result has the best plan so far and a valid bound.
    open, closed: sites that the leader must, and must not, open.
    params, env: Gurobi parameters for the master problem, and your own environment.
    cuts, subsets, separators, callback: see docs/cuts.md. With any of them, `auto` is branch-and-cut.
    progress: called with the state of the solve about ten times a second.
    scheduler: the address of a Dask scheduler, over whose workers the search is split.
    """
    one_of(method, METHODS, "method")
    settings = make_settings(
        time_limit=time_limit, threads=threads, seed=seed, params=params, env=env,
        separators=separators, callback=callback, progress=progress, origin=_origin(problem),
    )  # fmt: skip
    customised = settings.hooked or cuts is not None or subsets is not None
    if isinstance(problem, Instance):
        if customised:
            _only_branch_and_cut(method, "cuts, subsets, separators and callbacks")
        method = "branch-and-cut" if customised else method
        if scheduler is not None and method not in ("auto", "search"):
            raise InputError(f"scheduler: only the search can be split over a cluster, not {method}")
        families = select_families(problem.variant, cuts)
        return solve_game(
            Game(problem, stance, open, closed), settings, method, families, subsets or "greedy", scheduler
        )
    if not isinstance(problem, Formulation | BilevelModel):
        raise InputError(
            f"expected a game, a formulation or a model, not {type(problem).__name__}; gbilevel.read loads a file"
        )
    given = {
        "open": list(open or ()),
        "closed": list(closed or ()),
        "cuts": cuts,
        "subsets": subsets,
        "scheduler": scheduler,
    }
    for key in [key for key, value in given.items() if value is not None and (value != [] or key == "cuts")]:
        where = "gbilevel.formulate, or not at all" if isinstance(problem, Formulation) else "location games only"
        raise InputError(f"{key}: this is an argument for {where}")
    _only_branch_and_cut(method, "a formulation or a general model")
    if isinstance(problem, Formulation):
        settings = dataclasses.replace(settings, env=env or problem._env)
        if stance not in (None, problem.stance):
            raise InputError(f"stance: this formulation was built for the {problem.stance} stance")
        return solve_formulation(problem, settings)
    from gbilevel._modeling.solving import solve_model

    clock = Clock(settings.time_limit)
    return solve_model(problem._problem(), _model_stance(problem, stance), settings, problem.gurobi, clock)


def _origin(problem: object) -> gp.Model | None:
    """The user's Gurobi model, whose parameters count like `params=`."""
    return problem.gurobi if isinstance(problem, BilevelModel) else problem.model if isinstance(problem, Formulation) else None


def _only_branch_and_cut(method: str, what: str) -> None:
    if method not in ("auto", "branch-and-cut"):
        raise InputError(f"method: {method} cannot take account of {what}; use branch-and-cut")


def _model_stance(model: BilevelModel, stance: str | None) -> str:
    stance = one_of(stance or model._stance or "optimistic", STANCES, "stance")
    if model._stance not in (None, stance):
        raise InputError(f"stance: this model is its game in the {model._stance} stance; pass the stance to to_model")
    return stance


def _instance(problem: Any, function: str) -> Instance:
    if not isinstance(problem, Instance):
        raise InputError(f"{function} takes a location game, not a {type(problem).__name__}")
    return problem


@overload
def evaluate(
    problem: Instance,
    leader: Iterable[str],
    *,
    stance: str | None = ...,
    time_limit: float | None = ...,
    env: gp.Env | None = ...,
) -> LocationResult: ...
@overload
def evaluate(
    problem: BilevelModel,
    leader: Mapping[Any, float],
    *,
    stance: str | None = ...,
    time_limit: float | None = ...,
    env: gp.Env | None = ...,
) -> ModelResult: ...
def evaluate(
    problem: Any, leader: Any, *, stance: str | None = None, time_limit: float | None = None, env: gp.Env | None = None
) -> Result:
    """The follower's reply to one plan, and the plan's true value.

    For a game, `leader` lists the sites to open. For a model, it maps the leader's variables, or
    their names, to values; the others are zero.
    """
    if not isinstance(problem, BilevelModel):
        game, plan = evaluation.game_with_plan(_instance(problem, "evaluate"), stance, leader)
        return evaluation.evaluate_plan(game, plan, make_settings(time_limit=time_limit, env=env))
    from gbilevel._modeling.solving import solve_model

    if not isinstance(leader, Mapping):
        raise InputError("evaluate: for a model, give a dict from the leader's variables to their values")
    settings = make_settings(time_limit=time_limit, env=env, origin=problem.gurobi)
    result = solve_model(problem._with_plan(leader), _model_stance(problem, stance), settings, None)
    status = Status.FEASIBLE if result.status == Status.OPTIMAL else result.status
    evaluated = dataclasses.replace(result, method="evaluate", status=status, bound=None)
    evaluated._remember(tuple(result.__dict__["_names"]))
    return evaluated


def replies(
    problem: Instance, leader: Iterable[str], *, limit: int = 1000, env: gp.Env | None = None
) -> evaluation.Replies:
    """The follower's optimal replies to a plan, from Gurobi's solution pool: at most `limit`, worst first."""
    game, plan = evaluation.game_with_plan(_instance(problem, "replies"), None, leader)
    return evaluation.list_replies(game, plan, make_settings(env=env, limited=False), min(whole(limit, "limit", 1), 10**9))


def bound(
    problem: Instance,
    *,
    open: Iterable[str] = (),
    closed: Iterable[str] = (),
    stance: str | None = None,
    procedure: str | None = None,
    iterations: int | None = None,
    time_limit: float | None = None,
    threads: int | None = None,
    env: gp.Env | None = None,
) -> Bound:
    """A paper's bound on every plan that opens `open` and not `closed`. See docs/published.md.

    procedure: by default that of the game's own paper; "high-point" is the plain relaxation.
    iterations, time_limit: stop early, with the valid bound reached by then.
    """
    game = Game(_instance(problem, "bound"), stance, open, closed)
    iterations = None if iterations is None else whole(iterations, "iterations", 1)
    return compute_bound(game, make_settings(time_limit=time_limit, threads=threads, env=env), procedure, iterations)


def check(
    problem: Instance | BilevelModel, result: Result | str | os.PathLike[str], *, env: gp.Env | None = None
) -> list[str]:
    """Recompute a result, or a stored one, from the problem alone. Returns the mismatches: none if it is right.

    It verifies the plan, the reply and the figures. It does not prove the bound again.
    """
    stored = result if isinstance(result, Result) else read_result(result)
    if isinstance(problem, BilevelModel) and isinstance(stored, ModelResult):
        from gbilevel._modeling.check import check_model

        return check_model(problem._problem(), stored, make_settings(env=env, origin=problem.gurobi, limited=False)) + stored._faults()
    if isinstance(problem, BilevelModel) or isinstance(stored, ModelResult):
        return ["kind: one of the two is a location game, and the other a general model"]
    assert isinstance(stored, LocationResult)
    return check_game(_instance(problem, "check"), stored, make_settings(env=env, limited=False)) + stored._faults()


def formulate(
    problem: Instance,
    *,
    stance: str | None = None,
    cuts: Cuts = None,
    subsets: str = "greedy",
    open: Iterable[str] = (),
    closed: Iterable[str] = (),
    env: gp.Env | None = None,
) -> Formulation:
    """The game's Gurobi master problem, to add side constraints to and then pass to `solve`."""
    game = Game(_instance(problem, "formulate"), stance, open, closed)
    return Formulation(game, select_families(game.variant, cuts), subsets, env)


def check_cut(
    problem: Instance,
    separator: Separator,
    *,
    stance: str | None = None,
    cuts: Cuts = None,
    seed: int = 0,
    env: gp.Env | None = None,
) -> Counterexample | None:
    """Test a separator by enumeration on a small instance. Returns a counterexample, or None.

    The separator is shown every plan, with several sets of follower sites. Then every plan must
    keep a true reply that satisfies all the cuts it returned.
    """
    return check_separator(
        Game(_instance(problem, "check_cut"), stance), separator, cuts, make_settings(seed=seed, env=env, limited=False)
    )


def to_model(problem: Instance, *, stance: str | None = None, env: gp.Env | None = None) -> GameModel:
    """The game as a `BilevelModel` in its paper's formulation, for one stance. `model.open[site]` are its sites."""
    return convert(Game(_instance(problem, "to_model"), stance), env)
