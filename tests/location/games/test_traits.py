"""Every assumption that a proof makes is asked for, and every trait that a game declares is true of it."""

import dataclasses

import pytest
from cases import case, limited_case
from huff_cases import huff_case

import gbilevel
from gbilevel._engine.run import Run, Settings
from gbilevel._location.data.schema import register
from gbilevel._location.followers.compiled.solver import CompiledFollower
from gbilevel._location.followers.enumerating import EnumeratingFollower
from gbilevel._location.followers.pool import PoolFollower
from gbilevel._location.followers.splitting import SplittingFollower
from gbilevel._location.game import Game
from gbilevel._location.methods.search.huff.follower import HuffFollower
from gbilevel._location.methods.variant import Variant, all_families
from gbilevel._location.traits import Trait

pytestmark = pytest.mark.usefixtures("own_games")
WHOLE, FREE, APART, STATED = Trait.ALL_OR_NOTHING, Trait.FREE_ENTRY, Trait.SEPARATE_MARKETS, Trait.STATED_PLANS
COUNTED = {Trait.FIXED_COUNTS, Trait.SHARED_DEMAND}
SPLIT = COUNTED | {Trait.PROPORTIONAL, Trait.ZERO_SUM}
# What the proof in each file uses, and a game that has it all.
CUTS = {
    **dict.fromkeys(("add", "c", "estimating", "initial-c", "move"), ("static", {WHOLE, FREE})),
    **dict.fromkeys(("b", "weak-b", "reply"), ("centroid", {WHOLE} | COUNTED)),
    **dict.fromkeys(("f", "cover"), ("static", {WHOLE})),
    "pairwise": ("static", {WHOLE, FREE, APART}),
    "d": ("dynamic", {WHOLE, FREE, Trait.LASTING_SITES}),
    "tangent": ("huff", SPLIT),
}


def instance_of(variant):
    return (huff_case(0) if variant == "huff" else case(variant, 1))[0]


def without(variant, trait, **parts):
    rules = Variant.named(variant)
    bare = {"cuts": (), "default_cuts": (), "procedures": {}}
    return dataclasses.replace(rules, holds=rules.holds - {trait}, **bare | parts)


def refusal(trait):
    return pytest.raises(gbilevel.InputError, match=f"assumes that {trait.value}")


@pytest.mark.parametrize("name", all_families())
def test_a_cut_family_asks_for_each_trait_of_its_proof(name):
    variant, traits = CUTS[name]
    for trait in traits:
        with refusal(trait):
            without(variant, trait, cuts=(all_families()[name],))


@pytest.mark.parametrize(
    ("variant", "name", "traits"),
    [
        ("static", "high-point", {WHOLE, STATED}),
        ("static", "estimating", {WHOLE, FREE, STATED}),
        ("scenarios", "c-cuts", {WHOLE, FREE, STATED}),
        ("capacity", "estimating", {WHOLE, FREE, APART, STATED}),
        ("dynamic", "c-cuts", {WHOLE, FREE, Trait.LASTING_SITES, STATED}),
        ("centroid", "b-cuts", {WHOLE, STATED} | COUNTED),
    ],
)
def test_a_published_procedure_does(variant, name, traits):
    for trait in traits:
        with refusal(trait):
            without(variant, trait, procedures={name: Variant.named(variant).procedures[name]})


@pytest.mark.parametrize("method", ["search", "heuristic"])
@pytest.mark.parametrize(
    ("variant", "traits"),
    [("scenarios", {WHOLE, FREE, STATED}), ("centroid", {WHOLE, STATED} | COUNTED), ("huff", SPLIT | {STATED})],
)
def test_a_compiled_method_does(method, variant, traits):
    instance, rules = instance_of(variant), Variant.named(variant)
    for trait in traits:
        register(without(variant, trait))
        with pytest.raises(gbilevel.InputError, match=f"{method} assumes that"):
            gbilevel.solve(instance, method=method)
        register(rules)


@pytest.mark.parametrize(
    ("follower", "variant", "traits"),
    [
        (PoolFollower, "static", {WHOLE}),
        (EnumeratingFollower, "static", {APART}),
        (CompiledFollower, "scenarios", {WHOLE, FREE}),
        (CompiledFollower, "centroid", {WHOLE} | COUNTED),
        (SplittingFollower, "huff", SPLIT),
        (HuffFollower, "huff", SPLIT),
    ],
)
def test_a_follower_does(follower, variant, traits):
    for trait in traits:
        game = Game(instance_of(variant))
        game.holds -= {trait}
        with pytest.raises(gbilevel.InputError, match=f"{follower.__name__} assumes that"):
            follower(game, Run(Settings(), game.scale))


def test_capacities_ask_for_whole_customers():
    register(without("capacity", WHOLE))
    with refusal(WHOLE):
        gbilevel.solve(instance_of("capacity"))


@pytest.mark.parametrize(
    ("variant", "trait"), [("scenarios", Trait.SHARED_DEMAND), ("scenarios", Trait.ZERO_SUM), ("dynamic", APART)]
)
def test_a_promise_about_the_markets_is_checked(variant, trait):
    instance, rules = gbilevel.generate(variant, sites=4, markets=2), Variant.named(variant)
    register(dataclasses.replace(rules, holds=rules.holds | {trait}))
    with pytest.raises(gbilevel.InputError, match=f"declares that {trait.value}, but its terms say otherwise"):
        gbilevel.solve(instance)


@pytest.mark.parametrize("variant", ["static", "scenarios", "capacity", "centroid", "huff"])
def test_only_periods_tie_the_followers_markets_together(variant):
    game = Game(instance_of(variant))
    assert EnumeratingFollower(game, Run(Settings(), game.scale)).game.blocks[0] == range(1)


def test_the_centroid_game_is_zero_sum_only_where_the_stances_agree(seeds):
    differing = 0
    for seed in seeds(150):
        assert Game(case("centroid", seed)[0]).zero_sum
        instance, oracle = limited_case("centroid", seed)
        if any(oracle.value(plan, "pessimistic") != oracle.value(plan, "optimistic") for plan in oracle.plans()):
            differing += 1
            assert not Game(instance).zero_sum
    assert differing
