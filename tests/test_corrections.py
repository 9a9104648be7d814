"""Smallest counterexamples to the printed forms of the papers' results. docs/published.md walks through them.

Each test writes the printed inequality out for its instance, shows that the oracle's only true reply
violates it, and that the corrected procedure keeps the optimum.
"""

from cases import close, instance_of
from oracle import Oracle

import gbilevel


def market(name, preferences, income, **extra):
    return {
        "name": name,
        "customers": [f"c{j}" for j in range(len(income))],
        "preferences": [list(p) for p in preferences],
        "income": income,
        **extra,
    }


def game(variant, sites, markets, **extra):
    return {"variant": variant, "sites": list(sites), "markets": markets, **extra}


def only_reply(data, plan, stance="pessimistic"):
    oracle = Oracle(data)
    (reply,) = oracle.replies(frozenset(plan))
    assert gbilevel.solve(instance_of(data), stance=stance, method="published").objective == close(
        oracle.optimum(stance)
    )
    return reply


def test_dynamic_c_cut_must_look_at_the_later_period():
    # Opening k in period 1 pays over both periods (t1 = 1, t2 = 2), but opening b in period 2 pays more.
    first = market("1", ["kba"], [1], target=0, follower_cost=[None, None, 3])
    second = market("2", ["kba"], [3], target=0, follower_cost=[None, 1, None])
    early, late = only_reply(game("dynamic", "abk", [first, second], leader_cost=[0, None, None]), "a")
    right_side = 1  # x[a] = 1, and nothing above k
    assert len(early & set("bk")) < right_side <= len(late & set("bk"))


def test_dynamic_c_cut_must_count_the_site_itself():
    period = market("1", ["ka"], [2], target=0, follower_cost=[None, 1])
    (rival,) = only_reply(game("dynamic", "ak", [period], leader_cost=[0, 0]), "ak")
    # The cut is built at the plan {a}. The plan {a, k} has no site strictly above k.
    printed, corrected = 1 - 0, 1 - 1
    assert corrected <= len(rival) < printed


def test_scenario_cut_must_count_income_over_its_own_customers():
    # I' = {a, b} and J' = {c0}. Customer c1 helps pay for k, though the cut does not keep its favourite b open.
    one = market("1", ["kadb", "kbda"], [[1, 0, 0, 1], [0, 1, 1, 1]], follower_income=[1, [0, 0, 5, 1]])
    data = game("scenarios", "abdk", [one], leader_cost=[0, 0, None, None], follower_cost=[None, None, 0.5, 2])
    (rival,) = only_reply(data, "a")
    right_side = 1  # x[a] = 1 and x[k] = 0
    assert rival == {"d"} and ("k" in rival) < right_side


def test_estimating_subsets_must_use_each_customers_own_order():
    # By c0's order, c1 seems to prefer k to a as well, so k would earn 2 and c0 could not be held at a.
    data = game("static", "ak", [market("1", ["ka", "ak"], [1, 1])], leader_cost=[0, None], follower_cost=[None, 2])
    assert only_reply(data, "a") == (frozenset(),)
    printed_bound = 1
    assert gbilevel.bound(instance_of(data)).bound == 2 > printed_bound


def test_an_optimistic_cut_needs_income_strictly_above_cost():
    data = game("static", "ak", [market("1", ["ka"], [1])], leader_cost=[0, None], follower_cost=[None, 1])
    for procedure in ("estimating", "c-cuts"):
        bounds = [
            gbilevel.bound(instance_of(data), stance=s, procedure=procedure).bound
            for s in ("pessimistic", "optimistic")
        ]
        assert bounds == [0, 1] == [Oracle(data).optimum(s) for s in ("pessimistic", "optimistic")]


def test_an_initial_cut_holds_only_below_its_partial_solution():
    # With a fixed open, (23) reads u[k] >= 1 - x[k]. Without a, the follower prefers the cheaper site a.
    period = market("1", ["ka"], [3], target=0, follower_cost=[1, 2])
    data = game("dynamic", "ak", [period], leader_cost=[0, None])
    assert only_reply(data, "a") == ({"k"},)
    assert only_reply(data, "") == ({"a"},)


def test_the_scenario_value_includes_the_bonuses():
    markets = [market("1", ["a"], [1], bonus=5), market("2", ["a"], [2])]
    assert (
        gbilevel.evaluate(
            instance_of(game("scenarios", "a", markets, leader_cost=[0], follower_cost=[None])), ["a"]
        ).objective
        == 2
    )


def test_the_capacity_bound_allows_the_empty_plan_and_one_share_a_customer():
    costly = game("capacity", "a", [market("1", ["a"], [1])], leader_cost=[2], follower_cost=[None], capacity_cost=[0])
    assert gbilevel.bound(instance_of(costly)).bound == 0  # (25) alone gives -1
    free = game(
        "capacity",
        "ab",
        [market("1", ["ab"], [1])],
        leader_cost=[0, 0],
        follower_cost=[None, None],
        capacity_cost=[0, 0],
    )
    assert gbilevel.bound(instance_of(free)).bound == close(1)  # without the row for a first choice, 2


def test_b_cuts_bound_only_the_plans_that_beat_the_record():
    # Either plan holds 1, and a b-cut then leaves the relaxation no point worth more.
    data = game("centroid", "ab", [market("1", ["ab", "ba"], [1, 1])], leader_count=1, follower_count=1)
    assert gbilevel.bound(instance_of(data)).bound == 1 == Oracle(data).optimum("pessimistic")
