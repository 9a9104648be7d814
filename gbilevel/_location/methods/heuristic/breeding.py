"""The heuristic for large games with costs: a population of plans, improved and recombined region by region.

A city's plan is many nearly independent neighbourhoods. One long annealing run gets most of them right,
but never all; two plans that are right in different places make a better one.
"""

from __future__ import annotations

from collections.abc import Callable, Mapping
from functools import partial
from typing import NamedTuple

import numpy as np

from gbilevel._engine.run import Run
from gbilevel._location.followers.compiled.solver import CompiledFollower, solver_address
from gbilevel._location.game import FREE, Game
from gbilevel._location.kernels import tuning
from gbilevel._location.kernels.arena import make_arena, make_scratch
from gbilevel._location.methods.heuristic.shielding import make_shield, seek_shield
from gbilevel._location.methods.heuristic.sketching import anneal_sketch, make_sketch, neighbours
from gbilevel._location.methods.search.costs.board import Board
from gbilevel._location.methods.search.costs.refuter import make_desk

_BATCH = 8  # plans made at once whatever the number of threads, so that a seed always gives the same plan


class Member(NamedTuple):
    value: float  # an estimate where the follower's problem is hard, or the leader buys capacity
    plan: np.ndarray
    shielded: bool = False  # it began as a shield


class _Workshop:
    """One thread's memory, and its calls into the kernels."""

    def __init__(self, game: Game, run: Run, follower: CompiledFollower, board: Board) -> None:
        self.game, self.run, self.board, self.near = game, run, board, neighbours(game)
        self.arena, self.sketch = make_arena(game, game.net, run.clock.flag), make_sketch(game, board, self.near)
        self.passes = tuning.CHECKING_PASSES[0]
        solver = solver_address(follower.arena, follower.scratch)
        self.memory = self.arena, make_scratch(game), solver, board, make_desk(game, board), self.sketch

    def anneal(self, plan: np.ndarray, fixed: np.ndarray, heat: float, rounds: int, seed: int) -> Member:
        game, best = self.game, plan.copy()
        self.sketch.state[0], self.sketch.replies[:] = seed, len(game.blocks[0])
        heat *= (game.ceiling - game.bonus.min()) / max(int(plan.sum()), 3)
        moves, budget = rounds * tuning.MOVES_A_SITE * game.sites, self.passes * game.sites * game.widest_block
        softness = tuning.SOFTNESS[seed % len(tuning.SOFTNESS)]
        value, solves = anneal_sketch(*self.memory, fixed, plan.copy(), best, float(heat), softness, moves, budget)
        self.run.tracker.count(follower_solves=solves)
        return Member(value, best)

    def found(self, start: np.ndarray, shielded: bool, patience: int, seed: int) -> Member:
        """A new member: a polished shield, or the end of a cool run from `start`."""
        game = self.game
        if shielded:
            shield = make_shield(game, self.board, self.near, seed)
            seek_shield(self.arena, self.board, shield, game.fixed, start, tuning.SHIELD_STEPS_A_SITE * game.sites)
            shielded = bool(shield.record[0] < np.inf) and game.allows(shield.best)
            start = shield.best if shielded else start
        return self.anneal(start, game.fixed, tuning.FOUNDING_HEAT, 2 if shielded else patience, seed)._replace(
            shielded=shielded
        )


Job = Callable[[_Workshop], Member]


class Population:
    def __init__(self, game: Game, run: Run, follower: CompiledFollower, board: Board, start: np.ndarray) -> None:
        self.game, self.run, self.start = game, run, start
        self.random = np.random.default_rng(run.settings.seed)
        self.shops = [_Workshop(game, run, follower, board) for _ in range(min(run.threads, _BATCH))]
        self.members: list[Member] = []
        self.founders: list[Member] = []
        self.patience = tuning.FOUNDING_ROUNDS[0]
        self.idle = 0  # batches since a better plan was confirmed

    @property
    def best(self) -> Member:
        return max(self.members, key=lambda member: member.value, default=Member(-np.inf, self.start))

    @property
    def settled(self) -> bool:
        """Larger plans have more neighbourhoods to try."""
        return self.idle > tuning.IDLE_BATCHES_A_SITE * max(int(self.best.plan.sum()), 3)

    def restart(self) -> None:
        """Some plans are found only by long runs, which each new population tries more of."""
        self.members, self.founders, self.idle = [self.best], [], 0
        self.patience = min(tuning.FOUNDING_GROWTH * self.patience, tuning.FOUNDING_ROUNDS[1])

    def correct(self, known: Mapping[bytes, float]) -> None:
        """Take the exact follower's values. If a check in the kernel was cut short and misled, checks get longer."""
        for place, member in enumerate(self.members):
            if (value := known.get(member.plan.tobytes(), np.inf)) < member.value - self.game.scale.tolerance:
                self.members[place] = member._replace(value=value)
                for shop in () if self.game.has_capacities else self.shops:
                    shop.passes = min(4 * shop.passes, tuning.CHECKING_PASSES[1])

    def step(self) -> None:
        """One batch. At a limit its plans count too, so the caller must look at the clock."""
        self.idle += 1
        if len(self.founders) < tuning.POPULATION:
            self._found()
        else:
            parents = self.random.integers(len(self.members), size=_BATCH).tolist()
            for parent, child in zip(parents, self._make([self._child(parent) for parent in parents])):
                self._admit(child, parent)

    def _found(self) -> None:
        """First some of each kind, and then more of the better."""
        leader = max(self.founders, key=lambda member: member.value, default=None)
        kinds = [k % 2 == 1 if leader is None else leader.shielded for k in range(_BATCH)]
        found = partial(_Workshop.found, start=self.start, patience=self.patience)
        made = self._make([partial(found, shielded=kind, seed=self._seed()) for kind in kinds])
        made = [member for member in made if member.value > -np.inf]  # a limit came first
        self.founders += made
        self.members = sorted(self.members + made, key=lambda member: -member.value)[: tuning.POPULATION]

    def _seed(self) -> int:
        return int(self.random.integers(2**62))

    def _child(self, parent: int) -> Job:
        """A region is some customer's first sites. It is annealed afresh, or comes from another member."""
        game, plan, random = self.game, self.members[parent].plan.copy(), self.random
        ranking, heat = game.order[random.integers(game.customers)], tuning.RESHAPING_HEAT
        size = int(max(tuning.REGION_SITES * game.sites / max(plan.sum(), 1), 10) * random.uniform(0.5, 1.5))
        if random.random() < tuning.CROSSING_SHARE:
            size, crossed = min(2 * size, game.sites // 2), plan.copy()
            crossed[ranking[:size]] = self.members[random.integers(len(self.members))].plan[ranking[:size]]
            plan, heat = (crossed, tuning.FITTING_HEAT) if game.allows(crossed) else (plan, heat)
        fixed, region = plan.astype(np.int8), ranking[: size * 3 // 2]
        fixed[region[game.fixed[region] == FREE]] = FREE
        return partial(_Workshop.anneal, plan=plan, fixed=fixed, heat=heat, rounds=1, seed=self._seed())

    def _admit(self, child: Member, parent: int) -> None:
        """A child competes with a member that it nearly equals, if there is one, so that the members stay apart."""
        distances = [int((child.plan != member.plan).sum()) for member in self.members]
        rival = int(np.argmin(distances)) if min(distances) <= tuning.ALIKE_SITES else parent
        if child.value >= self.members[rival].value:
            self.members[rival] = child._replace(shielded=self.members[parent].shielded)

    def _make(self, jobs: list[Job]) -> list[Member]:
        made, waiting = [Member(-np.inf, self.start)] * len(jobs), iter(enumerate(jobs))

        def serve(shop: _Workshop) -> None:
            for place, job in waiting:
                made[place] = made[place] if self.run.clock.expired else job(shop)

        self.run.clock.together([partial(serve, shop) for shop in self.shops])
        return made
