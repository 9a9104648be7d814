"""A game and a cut family from outside the package: what applies solves them, and what does not refuses."""

import dataclasses
import re
from fractions import Fraction
from itertools import combinations

import pytest
import toy_cut
import toy_game
from cases import ROOT, STANCES, case, close, instance_of, random_data

import gbilevel
from gbilevel._location.cuts import add, estimating, move
from gbilevel._location.data.schema import catalogue, register
from gbilevel._location.games import static
from gbilevel._location.masters.family import Family
from gbilevel._location.methods.procedure import Procedure
from gbilevel._location.rules import rules_of
from gbilevel._location.traits import Trait

pytestmark = pytest.mark.usefixtures("own_games")


def toy(seed):
    data = {
        key: value
        for key, value in random_data("static", seed, 5).items()
        if key in ("sites", "markets", "leader_cost", "follower_cost")
    }
    return instance_of(data | {"variant": "toy", "extras": {"follower_budget": 1 + seed % 5}})


def toy_optimum(instance, stance, exclusive):
    """By enumeration, from the instance's arrays."""
    market, sites = instance.markets[0], range(len(instance.sites))
    orders = market.preferences if market.distances is None else market.distances.argsort(axis=1, kind="stable")

    def amount(value):
        return Fraction(value).limit_denominator(1000)

    def pays(table, j, i):
        return amount(table[j] if table.ndim == 1 else table[j, i])

    def sets(costs, taken):
        usable = [i for i in sites if costs[i] < float("inf") and i not in taken]
        return [
            (part, sum(amount(costs[i]) for i in part))
            for size in range(len(usable) + 1)
            for part in combinations(usable, size)
        ]

    def payoffs(plan, reply):
        ours = theirs = 0
        for j, order in enumerate(orders):
            opened = [i for i in order if i in plan + reply]
            first = next((k for k, i in enumerate(opened) if i in plan), len(opened))
            ours += pays(market.income, j, opened[0]) if opened and first == 0 else 0
            table = market.income if market.follower_income is None else market.follower_income
            theirs += max((pays(table, j, i) for i in opened[:first]), default=0)
        return ours, theirs

    values = []
    for plan, cost in sets(instance.leader_cost, ()):
        affordable = [
            pair for pair in sets(instance.follower_cost, plan) if pair[1] <= instance.extras["follower_budget"]
        ]
        outcomes = [(payoffs(plan, reply)[1] - spent, payoffs(plan, reply)[0]) for reply, spent in affordable]
        tied = [ours for profit, ours in outcomes if profit == max(outcomes)[0]]
        if not (exclusive and {0, 1} <= set(plan)):
            values.append((min if stance == "pessimistic" else max)(tied) - cost)
    return float(max(values))


@pytest.mark.parametrize("stance", STANCES)
def test_the_toy_game_is_solved_by_its_own_factory_and_cuts(stance, seeds):
    register(toy_game.RULES)
    used = 0
    for seed in seeds(8):
        instance = toy(seed)
        for options in ({}, {"method": "branch-and-cut"}, {"cuts": "f"}, {"cuts": "none"}):
            result = gbilevel.solve(instance, stance=stance, **options)
            assert (result.status, result.objective) == ("optimal", close(toy_optimum(instance, stance, True)))
            assert result.methods_run == ("branch-and-cut",) and "The toy's profit" in str(result)
            used += result.statistics.cuts.get("each-site", 0)
        assert gbilevel.check(instance, result) == []
    assert used


def test_what_does_not_apply_refuses_it():
    register(toy_game.RULES)
    for options, cause in (
        ({"method": "search"}, "search assumes that the follower can always open one more site"),
        ({"method": "heuristic"}, "heuristic assumes that the follower can always open one more site"),
        ({"method": "published"}, "published assumes that the game's terms say which plans are allowed"),
        ({"cuts": "move"}, "no cut family 'move': it assumes that the follower can always open"),
    ):
        with pytest.raises(gbilevel.InputError, match=cause):
            gbilevel.solve(toy(0), **options)
    for attempt in (gbilevel.bound, gbilevel.to_model):
        with pytest.raises(gbilevel.InputError, match="the toy game"):
            attempt(toy(0))


def test_a_game_cannot_list_what_it_does_not_hold():
    for family in (add.FAMILY, estimating.FAMILY, move.FAMILY):
        with pytest.raises(gbilevel.InputError, match=f"'{family.name}' assumes that the follower can always"):
            dataclasses.replace(toy_game.RULES, cuts=(toy_cut.FAMILY, family))
    with pytest.raises(gbilevel.InputError, match="'high-point' assumes"):
        dataclasses.replace(toy_game.RULES, procedures={"high-point": Procedure})
    with pytest.raises(gbilevel.InputError, match="nothing implements the cut family 'empty'"):
        Family(name="empty", assumes=frozenset())
    register(dataclasses.replace(toy_game.RULES, holds=toy_game.RULES.holds | {Trait.FREE_ENTRY}))
    with pytest.raises(gbilevel.InputError, match="declares that the follower can always.*terms say otherwise"):
        gbilevel.solve(toy(0))


def test_without_the_factorys_own_row_the_papers_tree_and_to_model_apply(seeds):
    holds = toy_game.RULES.holds | {Trait.STATED_PLANS}
    register(
        dataclasses.replace(toy_game.RULES, holds=holds, factory=static.factory, procedures={"high-point": Procedure})
    )
    for seed in seeds(8):
        instance, stance = toy(seed), STANCES[seed % 2]
        optimum = close(toy_optimum(instance, stance, False))
        assert gbilevel.solve(instance, stance=stance, method="published").objective == optimum
        assert gbilevel.solve(gbilevel.to_model(instance, stance=stance)).objective == optimum


@pytest.mark.parametrize("method", ["auto", "branch-and-cut", "search", "heuristic", "published"])
def test_a_game_that_holds_everything_gets_every_method(method, seeds):
    """Rents: the static game, with the leader's costs doubled by its terms."""

    def terms(instance):
        return static.terms(instance)._replace(leader_cost=2 * instance.leader_cost)

    cuts = {"cuts": (toy_cut.FAMILY,), "default_cuts": (toy_cut.FAMILY,)}
    register(dataclasses.replace(rules_of("static"), name="rents", terms=terms, **cuts))
    for seed in seeds(6):
        instance, oracle = case("static", seed)
        halved = dataclasses.replace(instance, variant="rents", leader_cost=instance.leader_cost / 2)
        assert gbilevel.solve(halved, method=method).objective == close(oracle.optimum("pessimistic"))


def test_a_games_own_keys_are_checked_and_stored(tmp_path):
    register(toy_game.RULES)
    gbilevel.write(toy(2), tmp_path / "toy.json")
    assert gbilevel.read(tmp_path / "toy.json").extras == {"follower_budget": 3}
    for extras, cause in (
        ({}, "follower_budget: missing"),
        ({"follower_budget": -1}, "negative"),
        ({"x": 1}, "no such key"),
    ):
        with pytest.raises(gbilevel.InputError, match=cause):
            dataclasses.replace(toy(2), extras=extras)


def test_shared_code_never_asks_which_game_it_is():
    names = "|".join(catalogue())
    asks = re.compile(rf"""(==|!=|\bin) \(?["']({names})["']|game\.({names})\b|\[variant\]""")
    files = [path for path in (ROOT / "gbilevel").rglob("*.py") if path.parent.name != "games"]
    assert [path.name for path in files if asks.search(path.read_text(encoding="utf-8"))] == []
