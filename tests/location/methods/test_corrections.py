"""The corrections to the papers' printed results, which docs/published.md walks through.

Each has a smallest counterexample, which the package must get right. Then the correction is undone in
the package's own code, and the same counterexample must fail.
"""

import inspect
import textwrap
from contextlib import contextmanager
from itertools import islice

import numpy as np
import pytest
from cases import STANCES, close, instance_of
from oracle import Oracle

import gbilevel
from gbilevel._conversion import _Builder
from gbilevel._engine.run import Run, Settings
from gbilevel._location.cuts import c, d, entry, estimating
from gbilevel._location.cuts.choosers import greedy
from gbilevel._location.game import CLOSED, FREE, OPEN, Game
from gbilevel._location.games import scenarios
from gbilevel._location.masters.master import Master
from gbilevel._location.masters.situation import Situation
from gbilevel._location.methods.branch_and_cut import cut_check
from gbilevel._location.methods.published.cut_loops import CentroidCuts, DynamicCuts
from gbilevel._location.methods.published.estimating import CapacityEstimatingProblem
from gbilevel._location.methods.published.tree import open_procedure

CORRECTIONS = {}


def undone_by(*edits):
    """Each edit is a function, a piece of its source, and the printed form that takes its place."""
    return lambda counterexample: CORRECTIONS.setdefault(counterexample.__name__, (counterexample, edits))


@contextmanager
def edited(edits):
    sources, codes = {}, {function: function.__code__ for function, _, _ in edits}
    for function, ours, printed in edits:
        source = sources.get(function) or textwrap.dedent(inspect.getsource(function))
        assert source.count(ours) == 1, f"{function.__name__} no longer has {ours!r}"
        sources[function] = source.replace(ours, printed)
    try:
        for function, source in sources.items():
            # Inside a class, so that a method that calls super() keeps its cell.
            text = f"from __future__ import annotations\nclass Holder:\n{textwrap.indent(source, ' ')}"
            exec(text, names := {})
            function.__code__ = getattr(names["Holder"], function.__name__).__code__
        yield
    finally:
        for function, code in codes.items():
            function.__code__ = code


def market(preferences, income, name="1", **extra):
    customers = [f"c{j}" for j in range(len(income))]
    return {
        "name": name,
        "customers": customers,
        "preferences": [list(p) for p in preferences],
        "income": income,
        **extra,
    }


def period(name, preferences, income, costs):
    return market(preferences, income, name, target=0, follower_cost=costs)


def game(variant, sites, markets, **extra):
    return {"variant": variant, "sites": list(sites), "markets": markets, **extra}


def assert_cuts_at(data, separate, plan, rival):
    """The cuts built at one point remove it, and keep the only true reply to every plan."""
    oracle = Oracle(data)
    with gbilevel.formulate(instance_of(data), cuts="none") as formulation:
        compiled, columns = formulation._game, formulation._master.columns

        def point(plan, rival):
            values = np.zeros(formulation.model.NumVars + 1)
            values[columns.open] = [site in plan for site in data["sites"]]
            values[columns.rival] = [[site in part for site in data["sites"]] for part in rival]
            return values

        cuts = list(separate(Situation(compiled, columns, point(plan, rival), compiled.fixed, -np.inf, greedy)))
        assert all(cut.excess(point(plan, rival)) > 0 for cut in cuts)
        for other in oracle.plans():
            assert any(all(cut.excess(point(other, reply)) <= 0 for cut in cuts) for reply in oracle.replies(other))
    return cuts


ENTRY = game("static", "ak", [market(["ka"], [1])], leader_cost=[0, None], follower_cost=[None, 1])


@undone_by((Game._price_follower, "if self.pessimistic else 0.0", "if True else 0.0"))
def an_optimistic_cut_needs_income_strictly_above_cost():
    for procedure in ("estimating", "c-cuts"):
        assert [gbilevel.bound(instance_of(ENTRY), stance=s, procedure=procedure).bound for s in STANCES] == [0, 1]


@undone_by(
    (cut_check._needed_replies, "(saturated(game, plan, reply) == reply).all()", "True"),
    (cut_check._check, ".any(axis=1).all()", ".any()"),
)
def a_pessimistic_cut_keeps_only_some_worst_reply():
    # The second customer pays the leader nothing, so both replies are worst ones; the cut demands k.
    customers = market(["ak", "ka"], [1, 0], follower_income=[0, 1])
    data = game("static", "ak", [customers], leader_cost=[0, None], follower_cost=[None, 1])
    assert len(Oracle(data).replies(frozenset("a"))) == 2
    assert gbilevel.check_cut(instance_of(data), lambda point: point.formulation.follower["1", "k"] >= 1) is None


@undone_by(
    (estimating.subsets, "rank < np.minimum(top, rank[:, i])[:, None]", "np.tile(rank[0] < rank[0, i], (len(rank), 1))")
)
def estimating_subsets_use_each_customers_own_order():
    # By c0's order, c1 seems to prefer k to a as well, so k would earn 2 and c0 could not be held at a.
    data = game("static", "ak", [market(["ka", "ak"], [1, 1])], leader_cost=[0, None], follower_cost=[None, 2])
    assert gbilevel.bound(instance_of(data)).bound == 2 == Oracle(data).optimum("pessimistic")


@undone_by((_Builder.add_follower, "self.x[i] + quicksum(below)", "quicksum(below)"))
def the_followers_row_starts_with_the_leaders_site():
    # If it could count on c0, whom a holds, the follower would open k and take c1.
    data = game("static", "ak", [market(["ak", "ka"], [2, 1])], leader_cost=[0, None], follower_cost=[None, 2])
    assert gbilevel.solve(gbilevel.to_model(instance_of(data), stance="optimistic")).objective == 3


@undone_by((entry.cut, "game.threshold(cost), pays", "0, pays"))
def a_scenario_cut_counts_income_over_its_own_customers():
    # At the plan {a, b}, c1 helps pay for k. A cut on c0 alone would demand k without b, where d does better.
    one = market(["kadb", "kbda"], [[1, 0, 0, 1], [0, 1, 1, 1]], follower_income=[1, [0, 0, 5, 1]])
    data = game("scenarios", "abdk", [one], leader_cost=[0, 0, None, None], follower_cost=[None, None, 0.5, 2])
    assert assert_cuts_at(data, lambda situation: c.separate(situation, printed=True), "ab", [""])


@undone_by((scenarios.terms, "market.bonus or 0.0", "0.0"))
def the_scenario_value_includes_the_bonuses():
    markets = [market(["a"], [1], bonus=5), market(["a"], [2], "2")]
    data = game("scenarios", "a", markets, leader_cost=[0], follower_cost=[None])
    assert gbilevel.evaluate(instance_of(data), ["a"]).objective == 2


@undone_by(
    (_Builder.add_follower, "rank[k] >= rank[i]", "rank[k] > rank[i]"),
    (_Builder.add_follower, "x + theirs <= 1", "theirs <= 1"),
)
def the_capacity_sums_run_over_sites_at_or_below():
    # Strictly below, nothing would keep the follower from opening on top of the leader at k, and taking c0 from a.
    customers = market(["ka"], [[3, 0]], follower_income=[[0, 2]])
    data = game("capacity", "ak", [customers], leader_cost=[0, 1], follower_cost=[None, 1], capacity_cost=[0, 0])
    assert gbilevel.solve(gbilevel.to_model(instance_of(data))).objective == 2 == Oracle(data).optimum("optimistic")


@undone_by((CapacityEstimatingProblem.estimates, "estimate.bound < 0 and", "False and"))
def the_capacity_bound_allows_the_empty_plan():
    costly = game("capacity", "a", [market(["a"], [1])], leader_cost=[2], follower_cost=[None], capacity_cost=[0])
    assert gbilevel.bound(instance_of(costly)).bound == 0


@undone_by(
    (Master._add_assignment, "sum(axis=1) > 1", "sum(axis=1) > 9"), (Master.add_serve, "(held >= 0).any():", "False:")
)
def a_customers_shares_sum_to_at_most_one():
    # The rival's store r holds c1, so that all the income is no bound of 1 in itself.
    costs = {"leader_cost": [0, 0, None], "follower_cost": [None] * 3, "capacity_cost": [0] * 3}
    data = game("capacity", "abr", [market(["abr", "rab"], [1, 5])], follower_existing=["r"], **costs)
    assert gbilevel.bound(instance_of(data)).bound == close(1)


@undone_by((entry.cut, "columns.rival[last, above", "columns.rival[first, above"))
def a_dynamic_c_cut_is_read_in_the_later_period():
    # Opening k at once pays over both periods, but opening b later pays more.
    periods = [period("1", ["kba"], [1], [None, None, 3]), period("2", ["kba"], [3], [None, 1, None])]
    assert assert_cuts_at(game("dynamic", "abk", periods, leader_cost=[0, None, None]), c.separate, "a", ["", ""])


@undone_by((entry.cut, "game.rank[customers] <= game.rank", "game.rank[customers] < game.rank"))
def a_dynamic_c_cut_counts_the_site_itself():
    # The cut is built at the plan {a}. The plan {a, k} has no site strictly above k.
    data = game("dynamic", "ak", [period("1", ["ka"], [2], [None, 1])], leader_cost=[0, 0])
    assert assert_cuts_at(data, c.separate, "a", [""])


@undone_by((entry.cut, " & ~(situation.reach[exposed] & situation.rival[last]).any(axis=1)", ""))
def a_dynamic_c_cut_leaves_out_customers_lost_by_then():
    # The point opens b in period 2, above the first period's customer. A cut on that customer would not remove it.
    periods = [period("1", ["kba"], [2], [None, None, 3]), period("2", ["kab"], [2], [None, 1, None])]
    assert not assert_cuts_at(game("dynamic", "abk", periods, leader_cost=[0, None, None]), c.separate, "a", ["", "b"])


@undone_by((entry.cut, "game.follower_cost[last + 1 : opened + 1, site].min()", "game.follower_cost[opened, site]"))
def a_d_cut_saves_the_least_cost_between():
    # The follower has k by period 3, having paid 1 in period 2 and not 4. So opening at once costs 4 more, not 1.
    periods = [
        period(name, ["ka"], [pays], [None, cost]) for name, pays, cost in (("1", 2, 5), ("2", 1, 1), ("3", 3, 4))
    ]
    assert assert_cuts_at(game("dynamic", "ak", periods, leader_cost=[0, None]), d.separate, "a", ["", "", "k"])


@undone_by((DynamicCuts.prepare, "local=True", "local=False"))
def an_initial_cut_holds_only_below_its_partial_solution():
    # With a fixed open, (23) demands k. Without a, the follower prefers a itself.
    data = game("dynamic", "abk", [period("1", ["kab"], [3], [1, None, 2])], leader_cost=[0, 0, None])
    compiled = Game(instance_of(data))
    run = Run(Settings(), compiled.scale)
    with open_procedure(compiled, run, "c-cuts") as procedure:
        list(procedure.estimates(np.array([OPEN, FREE, CLOSED])))
        (elsewhere,) = islice(procedure.estimates(np.array([CLOSED, FREE, CLOSED])), 1)
        master = procedure.master
        master.set_bounds(master.columns.rival[0], [1, 0, 0], [1, 0, 0])
        assert elsewhere.plan is not None and run.is_feasible(master.model)
    assert Oracle(data).replies(frozenset()) == [(frozenset("a"),)]


@undone_by((CentroidCuts.estimates, "max(estimate.bound, self.run.tracker.value)", "estimate.bound"))
def b_cuts_bound_only_the_plans_that_beat_the_record():
    # The incumbent is the optimum, 4 at a. Its b-cuts leave the relaxation only points that hold 3.
    data = game("centroid", "abcd", [market(["abcd", "dabc", "badc"], [3, 1, 1])], leader_count=1, follower_count=1)
    assert gbilevel.bound(instance_of(data)).bound == 4 == Oracle(data).optimum("pessimistic")


@pytest.mark.parametrize("name", CORRECTIONS)
def test_a_counterexample_fails_without_its_correction(name):
    counterexample, edits = CORRECTIONS[name]
    counterexample()
    with edited(edits), pytest.raises(AssertionError):
        counterexample()
