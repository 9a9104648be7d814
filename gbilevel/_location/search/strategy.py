"""How the compiled methods, and `auto`, spend their time. docs/benchmarks.md has the measurements."""

from __future__ import annotations

import math

import numpy as np

from gbilevel._engine.run import Run
from gbilevel._errors import LicenceError
from gbilevel._location.branch_and_cut import solve_master
from gbilevel._location.follower.base import Outcome
from gbilevel._location.formulation import Formulation
from gbilevel._location.game import FREE, Game
from gbilevel._location.search.explorers import explorer_factory
from gbilevel._location.search.follower import CompiledFollower
from gbilevel._location.search.heuristic import Heuristic
from gbilevel._location.search.tree import Search
from gbilevel._location.variants import select_families

# In decimal digits of the number of plans that are worth a look: from where branch-and-cut
# beats the search, and from where no proof is in sight, so that the time goes to plan and bound.
_GUROBI_FROM = 5.7
_HOPELESS = {"centroid": 26.0, "costs": 10.0}
_MOST_MASTER_PAIRS = 200_000


def _started(game: Game, run: Run, follower: CompiledFollower) -> Heuristic:
    annealer = Heuristic(game, run, follower)
    if not game.centroid:
        annealer.construct()
    return annealer


def heuristic(game: Game, run: Run, follower: CompiledFollower) -> None:
    _started(game, run, follower).improve(patience=6, moves=40)


def search(game: Game, run: Run, follower: CompiledFollower, scheduler: str | None, gurobi: bool = False) -> None:
    """Search in ever longer slices. Between them, improve the plan and the bound, and perhaps hand over to Gurobi."""
    tracker, clock = run.tracker, run.clock
    annealer = _started(game, run, follower)
    with clock.phase(2.0):
        annealer.improve(patience=1, moves=2, most=2)
    explorer = explorer_factory(game, run)
    tree, probe = (Search(game, run, follower, explorer) for _ in range(2))
    gurobi = gurobi and not game.centroid and game.customers * game.sites <= _MOST_MASTER_PAIRS
    seconds = 0.1
    while not tracker.proven:
        digits = _digits(game, tracker.best)
        hopeless = digits > _HOPELESS["centroid" if game.centroid else "costs"]
        with clock.phase(seconds * (0.1 if hopeless else 1)):
            tree.work(run.threads)
        if tracker.proven:
            return
        if scheduler is not None:
            from gbilevel._location.search.cluster import search_on_cluster

            with clock.phase(1.0):
                annealer.improve(patience=2, moves=20)
            return search_on_cluster(game, run, scheduler, tree.pile)
        # A good record saves much of a proof, but once it has stood for long it is likely the optimum.
        stale = clock.elapsed > 10 * tracker.improved + 1
        with clock.phase(seconds * (2 if hopeless else 0.03 if stale else 0.3)):
            annealer.improve(patience=1_000 if hopeless else 2, moves=20)
        if gurobi and (digits > _GUROBI_FROM + _harder_for_gurobi(game) or seconds > 20):
            gurobi = False
            # Branch-and-cut gains much from a start at the optimum, the more so the harder the game.
            with clock.phase(min(0.1 * 2 ** (digits - _GUROBI_FROM), 10, clock.remaining / 3)):
                annealer.improve(patience=4, moves=20)
            if _branch_and_cut(game, run, follower):
                return
        if seconds > 1 or hopeless:
            _lower_bound(run, probe, seconds * (0.4 if hopeless else 0.1))
        seconds = min(2 * seconds, max(0.2, clock.remaining / 5))


def _digits(game: Game, best: Outcome) -> float:
    """The search goes as deep as the best plan, or as most of the sites that a better one could pay for."""
    costs = game.leader_cost[game.fixed == FREE]
    free, size = len(costs), float((best.plan & (game.fixed == FREE)).sum())
    if not game.centroid:
        purse = game.first_bound - best.value
        size = min(max(size, 0.6 * (np.cumsum(np.sort(costs)) < purse).sum()), free / 2)
    return (math.lgamma(free + 1) - math.lgamma(size + 1) - math.lgamma(free - size + 1)) / math.log(10)


def _harder_for_gurobi(game: Game) -> float:
    """Further markets, site-dependent incomes and free choice slow the master far more than the search."""
    return 1.5 * (game.markets > 1) + 1.0 * (game.income.shape[1] > 1) + 0.5 * (not game.strict)


def _branch_and_cut(game: Game, run: Run, follower: CompiledFollower) -> bool:
    """Whether Gurobi took the game. It starts from the record, and asks the compiled follower."""
    try:
        with Formulation(game, select_families(game.variant, None), "greedy", run.env) as formulation:
            solve_master(run, formulation, follower)
    except LicenceError as error:
        run.tracker.note(f"The compiled search went on without branch-and-cut, as {error}")
        return False
    return True


def _lower_bound(run: Run, probe: Search, seconds: float) -> None:
    """A depth-first search keeps its first bound almost to the end. Searches for much better plans end sooner."""
    tracker, failed = run.tracker, run.tracker.value
    for _ in range(8):
        target = tracker.scale.round_down((failed + 2 * tracker.bound) / 3)
        if not failed < target < tracker.bound - tracker.margin:
            return
        started = run.clock.elapsed
        probe.restart(target)
        with run.clock.phase(seconds / 2):
            probe.work(run.threads)
        failed = target if probe.pile else failed
        seconds -= run.clock.elapsed - started
