"""Games that mix the parts anew. Every method is right against enumeration, or refuses by name."""

import dataclasses
import random
from fractions import Fraction
from itertools import combinations

import numpy as np
import pytest
from cases import STANCES, close, instance_of

import gbilevel
from gbilevel._location.choice.base import Choice, Shares
from gbilevel._location.data.schema import register
from gbilevel._location.games import huff, static
from gbilevel._location.methods.catalogue import METHODS
from gbilevel._location.traits import Trait

pytestmark = pytest.mark.usefixtures("own_games")
PLAIN = frozenset({Trait.SEPARATE_MARKETS, Trait.STATED_PLANS, Trait.SHARED_DEMAND})
AT_HOME = 2  # the utility of buying nothing


class MayStayAtHome(Choice):
    def __init__(self, utilities):
        self.utilities = utilities

    def ranking(self, market, rows):
        return np.argsort(-self.utilities[rows], axis=1)

    def sales(self, customers, plan, rival):
        utilities = self.utilities[customers.rows]
        parts = utilities / (utilities[:, plan | rival].sum(axis=1, keepdims=True) + AT_HOME)
        return tuple(Shares(*np.nonzero(parts * firm), parts[np.nonzero(parts * firm)]) for firm in (plan, rival))


def with_costs(instance):
    return static.terms(instance)._replace(choice=huff.proportional_choice(instance))


def stay_at_home(terms):
    return lambda instance: terms(instance)._replace(
        choice=MayStayAtHome(instance.markets[0].utilities), holds=frozenset()
    )


COSTS = {"keys": frozenset({"leader_cost", "follower_cost"})}
BARE = dataclasses.replace(huff.RULES, name="mixed", cuts=(), default_cuts=())
MIXED = {
    "costs": dataclasses.replace(BARE, holds=PLAIN | {Trait.PROPORTIONAL, Trait.FREE_ENTRY}, terms=with_costs, **COSTS),
    "at home": dataclasses.replace(BARE, holds=PLAIN | {Trait.FIXED_COUNTS}, terms=stay_at_home(huff.terms)),
    "costs, at home": dataclasses.replace(
        BARE, holds=PLAIN | {Trait.FREE_ENTRY}, terms=stay_at_home(static.terms), **COSTS
    ),
}


def mixed_data(name, seed):
    rng = random.Random(f"{name}{seed}")
    sites, customers = rng.randint(3, 5), rng.randint(1, 4)
    market = {
        "utilities": [[rng.randint(1, 3) for _ in range(sites)] for _ in range(customers)],
        "income": [6 * rng.randint(1, 3) for _ in range(customers)],
    }
    data = {"variant": "mixed", "sites": list("abcde"[:sites]), "markets": [market]}
    if "costs" in name:
        return data | {f"{firm}_cost": [rng.randint(0, 7) for _ in range(sites)] for firm in ("leader", "follower")}
    return data | {"leader_count": rng.randint(1, 2), "follower_count": rng.randint(1, sites - 2)}


def plan_values(name, data, stance):
    """In exact fractions, by plan."""
    (market,) = data["markets"]

    def choices(firm, taken):
        free = [i for i in range(len(data["sites"])) if i not in taken]
        sizes = [data[f"{firm}_count"]] if f"{firm}_count" in data else range(len(free) + 1)
        return [part for size in sizes for part in combinations(free, size)]

    def profit(firm, own, other):
        income = 0
        for utilities, demand in zip(market["utilities"], market["income"]):
            whole = sum(utilities[i] for i in own + other) + AT_HOME * ("at home" in name)
            income += sum(Fraction(demand * utilities[i], whole) for i in own)
        return income - sum(data[f"{firm}_cost"][i] for i in own if f"{firm}_cost" in data)

    values = {}
    for plan in choices("leader", ()):
        ends = [(profit("follower", reply, plan), profit("leader", plan, reply)) for reply in choices("follower", plan)]
        tied = [ours for theirs, ours in ends if theirs == max(ends)[0]]
        values[tuple(data["sites"][i] for i in plan)] = float((min if stance == "pessimistic" else max)(tied))
    return values


@pytest.mark.parametrize("name", MIXED)
def test_what_applies_is_right(name, seeds):
    register(MIXED[name])
    for seed in seeds(24):
        data, stance = mixed_data(name, seed), STANCES[seed % 2]
        instance, values = instance_of(data), plan_values(name, data, stance)
        result = gbilevel.solve(instance, stance=stance, method=("auto", "branch-and-cut")[seed % 3 == 0])
        assert (result.status, result.objective) == ("optimal", close(max(values.values())))
        assert result.objective == close(values[result.leader]) and gbilevel.check(instance, result) == []
        plan = random.Random(seed).choice(list(values))
        assert gbilevel.evaluate(instance, plan, stance=stance).objective == close(values[plan])


@pytest.mark.parametrize("name", MIXED)
def test_the_rest_refuses_by_name(name):
    register(MIXED[name])
    instance = instance_of(mixed_data(name, 0))
    for method in METHODS.keys() - {"auto", "branch-and-cut"}:
        with pytest.raises(gbilevel.InputError, match=f"{method} assumes that .* the mixed game does not promise"):
            gbilevel.solve(instance, method=method)
    for cuts in ("tangent", "reply", "move", "f"):
        with pytest.raises(gbilevel.InputError, match=f"'{cuts}': it assumes that"):
            gbilevel.solve(instance, cuts=cuts)
    for attempt in (gbilevel.bound, gbilevel.to_model):
        with pytest.raises(gbilevel.InputError, match="the mixed game"):
            attempt(instance)


@pytest.mark.parametrize(
    ("name", "trait"),
    [
        ("costs", Trait.ALL_OR_NOTHING),
        ("costs", Trait.FIXED_COUNTS),
        ("costs", Trait.ZERO_SUM),
        ("at home", Trait.PROPORTIONAL),
        ("at home", Trait.FREE_ENTRY),
        ("at home", Trait.ZERO_SUM),
    ],
)
def test_a_promise_that_the_terms_break_is_caught(name, trait):
    register(dataclasses.replace(MIXED[name], holds=MIXED[name].holds | {trait}))
    with pytest.raises(gbilevel.InputError, match=f"declares that {trait.value}, but its terms say otherwise"):
        gbilevel.solve(instance_of(mixed_data(name, 1)))


def test_enumeration_refuses_a_game_beyond_its_means():
    register(MIXED["costs"])
    market = gbilevel.Market(utilities=np.ones((2, 20)), income=1)
    with pytest.raises(gbilevel.InputError, match="no follower but enumeration, which takes at most 16 sites"):
        gbilevel.evaluate(gbilevel.Instance("mixed", markets=[market], leader_cost=1, follower_cost=1), [])
