"""Each cut family removes the point that it was built from, and keeps a true reply to every plan."""

import random
from collections.abc import Callable
from functools import partial
from typing import NamedTuple

import numpy as np
import pytest
from cases import ROOT, STANCES, case, partial_solution

import gbilevel
from gbilevel._engine.run import Run, Settings
from gbilevel._location.cuts import add, b, c, d, estimating, f, initial_c, move, pairwise, reply
from gbilevel._location.cuts.choosers import auxiliary_chooser, greedy
from gbilevel._location.masters.situation import Situation
from gbilevel._location.methods.variant import all_families
from gbilevel._location.outcome import Outcome

COSTS = ("static", "scenarios", "capacity", "dynamic")


def point(formulation, oracle, plan, rival):
    """The master's x, z and held, and the oracle's income for `worst`."""
    values = np.zeros(formulation.model.NumVars + 1)
    for site, variable in formulation.open.items():
        values[variable.index] = site in plan
    names = [market["name"] for market in oracle.markets]
    for (market, site), variable in formulation.follower.items():
        values[variable.index] = site in rival[names.index(market)]
    for (market, customer, site), variable in formulation.held.items():
        s = names.index(market)
        rank = oracle.customers[s][oracle.markets[s]["customers"].index(customer)][0]
        values[variable.index] = site in plan and site == min(plan | rival[s], key=rank.get)
    if oracle.variant == "centroid":
        values[formulation._master.columns.worst] = oracle.outcome(plan, rival) / formulation._game.scale.unit
    return values


def needed(oracle, plan, stance):
    """The stance's replies; of pessimistic ones, those that no other optimal reply contains."""
    replies, value = oracle.replies(plan), oracle.value(plan, stance)
    chosen = [one for one in replies if abs(oracle.outcome(plan, one) - value) < 1e-7]
    if stance == "optimistic":
        return chosen
    return [
        one for one in chosen if not any(other != one and all(map(frozenset.issubset, one, other)) for other in replies)
    ]


def proposed(oracle, game, plan, rng):
    """Follower sites that satisfy the master's own rows."""
    free = [site for site in oracle.sites if site not in plan | oracle.theirs]
    if game.counted:
        return (oracle.theirs | set(rng.sample(free, game.follower_count)),)
    rival, density = [], rng.choice([0, 0.2, 0.5])
    for costs in game.follower_cost:
        new = {site for site in free if np.isfinite(costs[oracle.sites.index(site)]) and rng.random() < density}
        rival.append((rival[-1] if rival and oracle.variant == "dynamic" else oracle.theirs) | new)
    return tuple(rival)


def from_reply(separate):
    return lambda situation, true: separate(situation, Outcome(situation.plan, true, 0.0, tuple(situation.game.blocks)))


def from_point(separate):
    return lambda situation, true: separate(situation)


class Claims(NamedTuple):
    games: tuple[str, ...]
    separate: Callable
    always_cuts: bool = False  # each of its rows cuts off the point
    keeps_every_reply: bool = True  # else only one of the stance's replies to each plan
    keeps_worse_plans: bool = True  # else only those that beat the incumbent


FAMILIES = {
    "c": Claims(COSTS, from_point(c.separate), always_cuts=True),
    "c as in 2023": Claims(COSTS[:2], from_point(partial(c.separate, printed=True)), always_cuts=True),
    "d": Claims(("dynamic",), from_point(d.separate), always_cuts=True),
    "pairwise": Claims(COSTS[:3], from_point(pairwise.separate), always_cuts=True),
    "initial-c": Claims(COSTS, from_point(initial_c.separate)),
    "add": Claims(COSTS, from_point(lambda situation: add.rows(situation.game, situation.columns))),
    "move": Claims(COSTS, from_reply(move.separate)),
    "f": Claims((*COSTS, "centroid"), from_reply(f.separate), keeps_every_reply=False),
    "reply": Claims(("centroid",), from_reply(reply.separate)),
    "b": Claims(("centroid",), from_point(b.separate), always_cuts=True, keeps_worse_plans=False),
    "weak-b": Claims(("centroid",), from_point(partial(b.separate, weakened=True)), keeps_worse_plans=False),
}


def test_every_family_is_checked_here_and_documented():
    """Or, for `tangent`, with the Huff game's own oracle."""
    assert set(all_families()) <= {*FAMILIES, "estimating", "tangent"}
    assert [name for name in all_families() if f"`{name}`" not in (ROOT / "docs/cuts.md").read_text("utf-8")] == []


@pytest.mark.parametrize(
    ("family", "variant"), [(name, variant) for name, claims in FAMILIES.items() for variant in claims.games]
)
def test_cuts_remove_their_point_and_keep_the_truth(family, variant, seeds):
    claims, removed = FAMILIES[family], 0
    for seed in seeds(40):
        (instance, oracle), rng, stance = case(variant, seed), random.Random(seed), STANCES[seed % 2]
        fixed = partial_solution(oracle, rng, 0.25)
        plans = oracle.plans(**fixed)
        truth = {plan: needed(oracle, plan, stance) for plan in plans}
        with gbilevel.formulate(instance, stance=stance, cuts="f", **fixed) as formulation:
            game, rows = formulation._game, []
            incumbent = oracle.value(rng.choice(plans), stance)
            choose = auxiliary_chooser(Run(Settings(), game.scale)) if seed % 4 == 0 else greedy
            for plan in rng.choices(plans, k=8):
                rival = proposed(oracle, game, plan, rng)
                values = point(formulation, oracle, plan, rival)
                situation = Situation(
                    game, formulation._master.columns, values, game.fixed, incumbent / game.scale.unit, choose
                )
                # Any tied reply may reach a separator; but where it keeps just one, a solve always shows it the same.
                shown = rng.choice(truth[plan]) if claims.keeps_every_reply else truth[plan][0]
                true = np.array([[site in part for site in oracle.sites] for part in shown])
                cuts = list(claims.separate(situation, true))
                violated = [cut.excess(values) > 1e-5 for cut in cuts]
                assert all(violated) or not claims.always_cuts, f"seed {seed}: a row spares its point at {set(plan)}"
                if family == "f":
                    assert any(violated) == (not all(map(frozenset.issubset, shown, rival)))
                if family == "reply":
                    assert any(violated) == (oracle.outcome(plan, rival) > oracle.value(plan, stance) + 1e-9)
                rows, removed = rows + cuts, removed + sum(violated)
            for plan in plans:
                if claims.keeps_worse_plans or oracle.value(plan, stance) > incumbent + 1e-9:
                    points = [point(formulation, oracle, plan, rival) for rival in truth[plan]]
                    kept = [all(cut.excess(values) < 1e-6 for cut in rows) for values in points]
                    lost = [one for one, stays in zip(truth[plan], kept) if not stays]
                    message = f"seed {seed}, {stance}: the plan {set(plan)} loses its true replies {lost}"
                    assert all(kept) if claims.keeps_every_reply else any(kept), message
    assert removed > 0, "no row cut off any point"


@pytest.mark.parametrize("variant", COSTS)
def test_estimating_subsets_hold_every_pair_that_is_really_held(variant, seeds):
    excluded = 0
    for seed in seeds(60):
        (instance, oracle), stance = case(variant, seed), STANCES[seed % 2]
        fixed = partial_solution(oracle, random.Random(seed), 0.3)
        with gbilevel.formulate(instance, stance=stance, cuts="none", **fixed) as formulation:
            game, held = formulation._game, formulation._master.columns.held
            outside = held[~estimating.subsets(game, game.fixed, lambda: None) & (held >= 0)]
            excluded += len(outside)
            for plan in oracle.plans(**fixed):
                assert not any(
                    point(formulation, oracle, plan, rival)[outside].any() for rival in needed(oracle, plan, stance)
                )
    assert excluded > 0
