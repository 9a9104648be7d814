"""The Lagrangian bounds: every plane against every plan's true value."""

import random

import numpy as np
import pytest
from cases import STANCES, VARIANTS, case, close, partial_solution

import gbilevel
from gbilevel._engine.run import Run, Settings
from gbilevel._location.followers.compiled.solver import CompiledFollower
from gbilevel._location.game import Caps, Game
from gbilevel._location.methods.compiling import kernels_of
from gbilevel._location.methods.lagrangian import multipliers

COSTS = VARIANTS[:4]


def slacks(plane, game, oracle, plans):
    """By how much the plane lies above each plan's true value, in the user's money."""
    heights = (plane[-1] + plane[:-1] @ game.mask(plan, "plan") for plan in plans)
    return [oracle.sign * (game.scale.to_user(h) - oracle.value(plan, game.stance)) for h, plan in zip(heights, plans)]


@pytest.mark.parametrize("variant", COSTS)
def test_every_plane_lies_above_every_plan(variant, seeds):
    """From random multipliers, as well as from good ones. Many planes touch a plan, so none could be any lower."""
    touching, stop = 0, np.zeros(1, np.int64)
    for seed in seeds(60):
        (instance, oracle), rng = case(variant, seed), np.random.default_rng(seed)
        fixed = partial_solution(oracle, random.Random(seed), seed % 3 / 5)
        game, plans = Game(instance, STANCES[seed % 2], **fixed), oracle.plans(**fixed)
        rows = multipliers.make_rows(game, lambda: None)
        for steps in (1, 1, 1, 7, 500):
            guess, workspace = multipliers.first_guess(rows), multipliers.make_workspace(rows)
            guess.plan[:] = rng.choice([0, 0.3, 1], game.sites)
            guess.multipliers[:] *= rng.choice([0, 0, 5, 40], guess.multipliers.shape)
            guess.weights[:] = rng.dirichlet(np.ones(game.markets))
            multipliers.descend(rows, guess, workspace, game.fixed, steps, 1.0, 30.0, -np.inf, stop)
            least = min(slacks(workspace.plane, game, oracle, plans))
            assert least > -1e-7
            touching += least < 1e-7
    assert touching > 30


def test_every_plane_of_the_centroid_game_lies_above_every_plan(seeds):
    touching = 0
    for seed in seeds(60):
        instance, oracle = case("centroid", seed)
        fixed = partial_solution(oracle, random.Random(seed), seed % 3 / 5)
        game = Game(instance, **fixed)
        bounder = kernels_of(game).relaxation(game, Run(Settings(), game.scale))
        for rounds in (1, 2, 9, 100):
            bounder._play(rounds)
            least = min(slacks(bounder._memory[2].plane, game, oracle, oracle.plans(**fixed)))
            assert least > -1e-7
            touching += least < 1e-7
    assert touching > 30


@pytest.mark.parametrize("variant", VARIANTS)
def test_the_procedure_is_valid_and_often_exact(variant, seeds, monkeypatch):
    monkeypatch.setattr(Run, "env", property(lambda run: pytest.fail("it asked for a licence")))
    exact = 0
    for seed in seeds(50):
        (instance, oracle), stance = case(variant, seed), STANCES[seed % 2]
        fixed = partial_solution(oracle, random.Random(seed), seed % 3 / 4)
        bound = gbilevel.bound(instance, stance=stance, procedure="lagrangian", **fixed)
        excess = oracle.sign * (bound.bound - oracle.optimum(stance, **fixed))
        assert excess > -1e-7 and bound.complete and frozenset(bound.leader) in oracle.plans(**fixed)
        history = [oracle.sign * step.bound for step in bound.history]
        assert history == sorted(history, reverse=True) and history[-1] == oracle.sign * bound.bound
        exact += excess < 1e-6
    assert exact > 5


@pytest.mark.parametrize("variant", COSTS)
def test_its_tree_alone_finds_the_optimum_and_fixes_no_better_plan_away(variant, seeds):
    fixings = 0
    for seed in seeds(40):
        (instance, oracle), stance = case(variant, seed), STANCES[seed % 2]
        most = None if seed % 3 else 1
        game = Game(instance, stance, caps=Caps(most))
        plans = [plan for plan in oracle.plans() if most is None or len(plan - oracle.ours) <= most]
        best = max(plans, key=lambda plan: oracle.sign * oracle.value(plan, stance))
        run = Run(Settings(), game.scale)
        # An incumbent just short of the optimum makes every fixing bite as hard as it can.
        optimum = (oracle.value(best, stance) - game.scale.offset) / game.scale.unit
        run.tracker.value = optimum - 1.01 * run.tracker.margin - 1e-6 * game.ceiling
        bounder, follower = kernels_of(game).relaxation(game, run), CompiledFollower(game, run)
        list(bounder.stages())
        assert (bounder.fixed == game.mask(best, "plan"))[bounder.fixed >= 0].all()
        fixings += (bounder.fixed != game.fixed).sum()
        bounder.work(1, lambda plan, follower=follower: follower.submit(follower.answer(plan)))
        assert run.tracker.proven and game.scale.to_user(run.tracker.value) == close(oracle.value(best, stance))
    assert fixings > 10
