"""The public functions that solve: they check arguments and hand over to a game or a model."""

from __future__ import annotations

import dataclasses
import os
from collections.abc import Callable, Iterable, Mapping, Sequence
from typing import TypeVar, overload

import gurobipy as gp

from gbilevel._conversion import GameModel, convert
from gbilevel._engine.clock import Clock
from gbilevel._errors import InputError, one_of
from gbilevel._files import read_result
from gbilevel._location import evaluation
from gbilevel._location.bounding import compute_bound
from gbilevel._location.check import check_game
from gbilevel._location.data.instance import Instance
from gbilevel._location.data.values import whole
from gbilevel._location.game import Caps, Game
from gbilevel._location.methods.base import Request
from gbilevel._location.methods.branch_and_cut.candidate import Candidate
from gbilevel._location.methods.branch_and_cut.cut_check import Counterexample, check_separator
from gbilevel._location.methods.branch_and_cut.formulation import Formulation
from gbilevel._location.methods.catalogue import METHODS
from gbilevel._location.methods.variant import select_families
from gbilevel._location.results.bound import Bound
from gbilevel._location.results.replies import Replies
from gbilevel._location.results.result import BestPlan, LocationResult
from gbilevel._location.solving import Question, solve_formulation, solve_game
from gbilevel._modeling.api.model import BilevelModel
from gbilevel._modeling.api.plans import Plan, with_plan
from gbilevel._modeling.check import check_model
from gbilevel._modeling.lower_level.candidate import ModelCandidate
from gbilevel._modeling.methods import METHODS as MODEL_METHODS
from gbilevel._modeling.result import ModelResult
from gbilevel._modeling.solving import solve_model, with_dual_bound
from gbilevel._result import Progress, Result, Status, listed
from gbilevel._settings import make_settings

Shown = TypeVar("Shown", Candidate, ModelCandidate)
Cuts = str | Iterable[str] | None
Params = Mapping[str, float | str]
Inequalities = gp.TempConstr | Iterable[gp.TempConstr] | None
Separators = Callable[[Shown], Inequalities] | Sequence[Callable[[Shown], Inequalities]]
Callback = Callable[[gp.Model, int], None]


# fmt: off
@overload
def solve(
    problem: Instance | Formulation, *, stance: str | None = ..., method: str = ..., time_limit: float | None = ...,
    threads: int | None = ..., open: Iterable[str] = ..., closed: Iterable[str] = ..., seed: int = ...,
    params: Params | None = ..., env: gp.Env | None = ..., cuts: Cuts = ..., subsets: str | None = ...,
    separators: Separators[Candidate] = ..., callback: Callback | None = ...,
    progress: Callable[[Progress], None] | None = ..., scheduler: str | None = ...,
    max_new_sites: int | None = ..., budget: float | None = ...,
) -> LocationResult: ...
@overload
def solve(
    problem: BilevelModel, *, stance: str | None = ..., method: str = ..., time_limit: float | None = ...,
    threads: int | None = ..., seed: int = ..., params: Params | None = ..., env: gp.Env | None = ...,
    separators: Separators[ModelCandidate] = ..., callback: Callback | None = ...,
    progress: Callable[[Progress], None] | None = ..., dual_bound: float | None = ...,
) -> ModelResult: ...
# fmt: on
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
    params: Params | None = None,
    env: gp.Env | None = None,
    cuts: Cuts = None,
    subsets: str | None = None,
    separators: Separators[Candidate] | Separators[ModelCandidate] = (),
    callback: Callback | None = None,
    progress: Callable[[Progress], None] | None = None,
    scheduler: str | None = None,
    max_new_sites: int | None = None,
    budget: float | None = None,
    dual_bound: float | None = None,
) -> LocationResult | ModelResult:
    """Find the leader's best plan. At a limit or Ctrl-C, the result has the best one so far and a valid bound.

    Args:
        problem: A game, a game's formulation with your side constraints, or a general model.
        stance: "pessimistic" or "optimistic". By default the game's own, and optimistic for a model.
        method: "auto", "branch-and-cut", "search", "heuristic" or "published". With any of `cuts`,
            `subsets`, `separators` and `callback`, "auto" is branch-and-cut. For a model, "auto" picks one of "kkt",
            "strong-duality", "dualisation", "support", "value-function", "knapsack", "cover", "sampling", "enumeration"
            and "one-plan".
        time_limit: Seconds for the whole solve.
        threads: How many to use; by default every core.
        open: Sites that the leader must open.
        closed: Sites that the leader must not open.
        seed: The seed of the heuristic and of Gurobi.
        params: Gurobi parameters for the master problem.
        env: Your own Gurobi environment. Its parameters count like `params`.
        cuts: The cut families, by name or as changes such as "default,c,-move".
        subsets: How c-, d- and b-cuts choose their customers: "greedy" or "auxiliary".
        separators: Functions that take a candidate and return gurobipy inequalities, or None.
        callback: An ordinary Gurobi callback, run before ours at every event.
        progress: Called with the state of the solve about ten times a second.
        scheduler: The address of a Dask scheduler, over whose workers the search is split.
        max_new_sites: The leader opens at most so many sites besides its existing stores.
        budget: Their opening costs sum to at most this.
        dual_bound: For a model with continuous followers, if you know it: at every plan, the followers' rows that
            have a leader's variable have optimal duals of at most this size. The proof then rests on your word.
    """
    if dual_bound is not None and not isinstance(problem, BilevelModel):
        raise InputError("dual_bound: this is an argument for general models only")
    one_of(method, [*METHODS, *(MODEL_METHODS if isinstance(problem, BilevelModel) else ())], "method")
    settings = make_settings(
        time_limit=time_limit, threads=threads, seed=seed, params=params, env=env,
        separators=separators, callback=callback, progress=progress, origin=_origin(problem),
    )  # fmt: skip
    caps = Caps.checked(max_new_sites, budget)
    if isinstance(problem, Instance):
        if settings.hooked or cuts is not None or subsets is not None:
            _only_branch_and_cut(method, "cuts, subsets, separators and callbacks")
            method = "branch-and-cut"
        if scheduler is not None and method not in ("auto", "search"):
            raise InputError(f"scheduler: only the search can be split over a cluster, not {method}")
        subsets = one_of(subsets or "greedy", ("greedy", "auxiliary"), "subsets")
        request = Request(select_families(problem.variant, cuts), subsets, scheduler)
        return solve_game(Question(problem, stance, open, closed, caps), settings, METHODS[method], request)
    if not isinstance(problem, Formulation | BilevelModel):
        raise InputError(
            f"expected a game, a formulation or a model, not {type(problem).__name__}; gbilevel.read loads a file"
        )
    given = {"open": list(open or ()) or None, "closed": list(closed or ()) or None}
    for key, value in {**given, **caps._asdict(), "cuts": cuts, "subsets": subsets, "scheduler": scheduler}.items():
        if value is not None:
            where = "gbilevel.formulate, or not at all" if isinstance(problem, Formulation) else "location games only"
            raise InputError(f"{key}: this is an argument for {where}")
    if method not in MODEL_METHODS:
        _only_branch_and_cut(method, "a formulation or a general model")
    if isinstance(problem, Formulation):
        if stance not in (None, problem.stance):
            raise InputError(f"stance: this formulation was built for the {problem.stance} stance")
        return solve_formulation(problem, settings)
    clock = Clock(settings.time_limit)
    problem._shelf.result = None
    stance = problem._checked_stance(stance)
    stated = with_dual_bound(problem._problem(), dual_bound)
    return problem._keep(solve_model(stated, stance, settings, problem.gurobi, clock, method))


def _origin(problem: object) -> gp.Model | None:
    """The user's Gurobi model, whose parameters count like `params=`."""
    if isinstance(problem, BilevelModel):
        return problem.gurobi
    return problem.model if isinstance(problem, Formulation) else None


def _only_branch_and_cut(method: str, what: str) -> None:
    if method not in ("auto", "branch-and-cut"):
        raise InputError(f"method: {method} cannot take account of {what}; use branch-and-cut")


def _instance(problem: object, function: str) -> Instance:
    if not isinstance(problem, Instance):
        raise InputError(f"{function} takes a location game, not a {type(problem).__name__}")
    return problem


# fmt: off
@overload
def evaluate(
    problem: Instance, leader: Iterable[str], *, stance: str | None = ..., time_limit: float | None = ...,
    env: gp.Env | None = ..., compare: bool = ...,
) -> LocationResult: ...
@overload
def evaluate(
    problem: BilevelModel, leader: Plan, *, stance: str | None = ..., time_limit: float | None = ...,
    env: gp.Env | None = ..., compare: bool = ...,
) -> ModelResult: ...
# fmt: on
def evaluate(
    problem: Instance | BilevelModel,
    leader: Iterable[str] | Plan,
    *,
    stance: str | None = None,
    time_limit: float | None = None,
    env: gp.Env | None = None,
    compare: bool = False,
) -> LocationResult | ModelResult:
    """The follower's reply to one plan, and the plan's true value.

    Args:
        problem: A game or a general model.
        leader: For a game, the sites to open. For a model, a dict from the leader's variables, or their
            names, to values; the others are zero, unless one of the leader's equations determines them.
        stance: Which of equally good replies the follower takes, as in `solve`.
        time_limit: Seconds. If they run out, a game's objective is a floor, and a model has none.
        env: Your own Gurobi environment.
        compare: For a game: solve it too, in the time that is left, and put that in the result's `best_plan`.
    """
    if not isinstance(problem, BilevelModel):
        question = Question(_instance(problem, "evaluate"), stance, leader)  # type: ignore[arg-type]
        result = evaluation.evaluate_plan(question, make_settings(time_limit=time_limit, env=env))
        if not compare or result.objective is None or result.status == Status.INTERRUPTED:
            return result
        left = None if time_limit is None else max(time_limit - result.seconds, 0.0)
        best = solve(question.instance, stance=stance, time_limit=left, env=env)
        other = BestPlan(best.status, best.objective, best.bound, best.new_sites or ())
        remark = ("The value of the best plan found is only a floor.",) * (not best.reply_proven)
        return dataclasses.replace(result, best_plan=other, notes=result.notes + remark)
    if compare:
        raise InputError("compare: this is an argument for location games only")
    if not isinstance(leader, Mapping):
        raise InputError("evaluate: for a model, give a dict from the leader's variables to their values")
    settings = make_settings(time_limit=time_limit, env=env, origin=problem.gurobi)
    fixed, unnamed = with_plan(problem._problem(), leader)
    solved = solve_model(fixed, problem._checked_stance(stance), settings, None)
    status = Status.FEASIBLE if solved.status == Status.OPTIMAL else solved.status
    notes = solved.notes
    if status == Status.INFEASIBLE and unnamed:
        notes += (f"The leader's variables that were not given are zero: {listed(tuple(unnamed), 10)}.",)
    evaluated = dataclasses.replace(solved, method="evaluate", status=status, bound=None, notes=notes)
    evaluated._remember(fixed)
    return evaluated


def replies(problem: Instance, leader: Iterable[str], *, limit: int = 1000, env: gp.Env | None = None) -> Replies:
    """The follower's optimal replies to a plan, from Gurobi's solution pool, worst for the leader first.

    Args:
        problem: A game.
        leader: The sites that the leader opens.
        limit: The most replies to list. The answer's `complete` says whether there are more.
        env: Your own Gurobi environment.
    """
    game = Game(_instance(problem, "replies"), None, leader)
    most = min(whole(limit, "limit", 1), 10**9)
    return evaluation.list_replies(game, make_settings(env=env, limited=False), most)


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
    max_new_sites: int | None = None,
    budget: float | None = None,
) -> Bound:
    """A bound on every plan that extends a partial solution.

    Args:
        problem: A game.
        open: Sites that the leader must open.
        closed: Sites that the leader must not open.
        stance: As in `solve`.
        procedure: By default that of the game's own paper. "high-point" is the plain relaxation, and
            "lagrangian" the bound of `auto`, which needs no licence and is the one for large games.
        iterations: Stop after this many steps, with the valid bound reached by then.
        time_limit: The same, in seconds.
        threads: How many to use; by default every core.
        env: Your own Gurobi environment.
        max_new_sites: As in `solve`.
        budget: As in `solve`.
    """
    question = Question(_instance(problem, "bound"), stance, open, closed, Caps.checked(max_new_sites, budget))
    iterations = None if iterations is None else whole(iterations, "iterations", 1)
    return compute_bound(
        question, make_settings(time_limit=time_limit, threads=threads, env=env), procedure, iterations
    )


def check(
    problem: Instance | BilevelModel, result: Result | str | os.PathLike[str], *, env: gp.Env | None = None
) -> list[str]:
    """Recompute a result's plan, reply and figures from the problem alone. It does not prove the bound again.

    Args:
        problem: The game or model that was solved.
        result: Its result, or the JSON file that holds it.
        env: Your own Gurobi environment.

    Returns:
        The mismatches, each as a sentence: none if the result is right.
    """
    stored = result if isinstance(result, Result) else read_result(result)
    if isinstance(problem, BilevelModel) and isinstance(stored, ModelResult):
        settings = make_settings(env=env, origin=problem.gurobi, limited=False)
        return check_model(problem._problem(), stored, settings) + stored._faults()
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
    max_new_sites: int | None = None,
    budget: float | None = None,
) -> Formulation:
    """The game's Gurobi master problem, to add side constraints to and then pass to `solve`.

    Args:
        problem: A game.
        stance: As in `solve`. The formulation is right in this stance only.
        cuts: The cut families, as in `solve`.
        subsets: How c-, d- and b-cuts choose their customers: "greedy" or "auxiliary".
        open: Sites that the leader must open.
        closed: Sites that the leader must not open.
        env: Your own Gurobi environment. Without one, the formulation starts its own.
        max_new_sites: As in `solve`.
        budget: As in `solve`.
    """
    game = Game(_instance(problem, "formulate"), stance, open, closed, Caps.checked(max_new_sites, budget))
    return Formulation(game, select_families(game.rules.name, cuts), subsets, env)


def check_cut(
    problem: Instance,
    separator: Callable[[Candidate], Inequalities],
    *,
    stance: str | None = None,
    cuts: Cuts = None,
    seed: int = 0,
    env: gp.Env | None = None,
) -> Counterexample | None:
    """Test a separator by enumeration. Every plan must keep a true reply that satisfies all the cuts it returns.

    Args:
        problem: A game with at most 12 free sites.
        separator: Your function. It is shown every plan, with several sets of follower sites.
        stance: As in `solve`.
        cuts: The cut families, which decide what variables the master problem has.
        seed: The seed for the sets of follower sites.
        env: Your own Gurobi environment.

    Returns:
        A plan whose true replies are all cut off, or None.
    """
    game = Game(_instance(problem, "check_cut"), stance)
    settings = make_settings(seed=seed, env=env, limited=False)
    return check_separator(game, separator, select_families(game.rules.name, cuts), settings)


def to_model(problem: Instance, *, stance: str | None = None, env: gp.Env | None = None) -> GameModel:
    """The game as a general model in its paper's formulation. `model.open[site]` are the leader's sites.

    Args:
        problem: A game.
        stance: As in `solve`. The model is right in this stance only.
        env: Your own Gurobi environment. Without one, the model starts its own.
    """
    return convert(Game(_instance(problem, "to_model"), stance), env)
