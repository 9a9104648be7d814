"""Researchers' separators, callbacks and side constraints."""

import gurobipy as gp
import pytest
from cases import STANCES, VARIANTS, assert_right, assert_true, case, close
from gurobipy import GRB

import gbilevel

pytestmark = pytest.mark.halved


@pytest.fixture
def town():
    return gbilevel.generate("static", sites=8, seed=3)


@pytest.mark.parametrize("variant", VARIANTS)
def test_side_constraints_restrict_the_plans(variant, seeds):
    for seed in seeds(20):
        (instance, oracle), stance = case(variant, seed), STANCES[seed % 2]
        a, b = instance.sites[:2]
        allowed = [plan for plan in oracle.plans() if len(plan) <= 2 and plan & {a, b}]
        with gbilevel.formulate(instance, stance=stance) as formulation:
            model = formulation.model
            either = model.addVar(lb=1, vtype=GRB.BINARY)
            model.addGenConstrOr(either, [formulation.open[a], formulation.open[b]])
            model.addConstr(formulation.open.sum() <= 2)
            result, again = gbilevel.solve(formulation), gbilevel.solve(formulation)
        assert result.status == ("optimal" if allowed else "infeasible")
        if allowed:
            assert frozenset(result.leader) in allowed
            assert oracle.sign * result.objective == close(
                max(oracle.sign * oracle.value(plan, stance) for plan in allowed)
            )
            assert again.objective == close(result.objective)
            assert_true(result, oracle, stance)


@pytest.mark.parametrize("variant", VARIANTS)
@pytest.mark.parametrize("hook", ["separators", "callback"])
def test_a_users_cut_that_forbids_a_site_is_obeyed(variant, hook, seeds):
    for seed in seeds(20):
        (instance, oracle), stance = case(variant, seed), STANCES[seed % 2]
        site = instance.sites[-1]
        with gbilevel.formulate(instance, stance=stance) as formulation:
            x = formulation.open[site]

            def separator(candidate, x=x):
                return x <= 0 if candidate.value(x) > 0.5 else None

            def callback(model, where, x=x):
                if where == GRB.Callback.MIPSOL and model.cbGetSolution(x) > 0.5:
                    model.cbLazy(x <= 0)

            result = gbilevel.solve(formulation, **{hook: separator if hook == "separators" else callback})
        assert_right(result, oracle, stance, closed=[site])


def test_a_separator_sees_the_true_reply_and_is_counted(town):
    seen = []

    def value_cut(candidate):
        x = candidate.formulation.open
        seen.append((candidate.leader, dict(candidate.reply), candidate.true_objective))
        differs = gp.quicksum(1 - x[s] if s in candidate.leader else x[s] for s in x)
        cost = sum(town.leader_cost[town.sites.index(site)] for site in candidate.leader)
        return [candidate.formulation.income <= candidate.true_objective + cost + 100 * differs]

    result = gbilevel.solve(town, cuts="none", separators=[value_cut])
    assert (result.method, result.objective) == ("branch-and-cut", gbilevel.solve(town).objective)
    assert result.statistics.cuts["value_cut"] == result.trace_frame()["cuts_value_cut"].iloc[-1] == len(seen)
    assert all(gbilevel.evaluate(town, plan).objective == value for plan, _, value in seen[:10])
    assert gbilevel.check_cut(town, value_cut) is None


@pytest.mark.parametrize("hook", ["separators", "callback", "progress"])
def test_an_exception_in_a_callback_reaches_the_caller(town, hook):
    def broken(*args):
        raise ZeroDivisionError("mine")

    with pytest.raises(ZeroDivisionError, match="mine"):
        gbilevel.solve(town, **{hook: broken})


@pytest.mark.parametrize("method", ["search", "heuristic", "published"])
def test_no_method_runs_that_would_ignore_an_addition(town, method):
    with gbilevel.formulate(town) as formulation:
        for problem, addition in ((formulation, {}), (town, {"cuts": "none"}), (town, {"separators": print})):
            with pytest.raises(gbilevel.InputError, match="use branch-and-cut"):
                gbilevel.solve(problem, method=method, **addition)


@pytest.mark.parametrize(
    "change",
    [
        lambda f: f.model.addConstr(f.follower.sum() <= 1),
        lambda f: f.model.addGenConstrIndicator(f.open["s1"], True, f.held.sum() <= 1),
        lambda f: f.model.setObjective(f.open.sum(), GRB.MAXIMIZE),
        lambda f: f.model.remove(f.model.getConstrs()[0]),
        lambda f: f.follower["m1", "s1"].setAttr("UB", 0),
    ],
)
def test_a_change_that_the_follower_would_not_know_of_is_refused(town, change):
    with gbilevel.formulate(town) as formulation, pytest.raises(gbilevel.InputError, match="side constraints may use"):
        change(formulation)
        gbilevel.solve(formulation)


@pytest.mark.parametrize(
    "params", [{"MIPGap": 5.0}, {"NodeLimit": 1}, {"SolutionLimit": 1}, {"Cutoff": 1000}, {"LazyConstraints": 0}]
)
def test_no_parameter_makes_a_wrong_optimal(params):
    instance = gbilevel.generate("ring", sites=16, seed=1)
    optimum = gbilevel.solve(instance).objective
    result = gbilevel.solve(instance, method="branch-and-cut", params=params)
    assert result.objective <= optimum <= result.bound
    assert (result.status == "optimal") == (result.objective == result.bound)


def test_check_cut_finds_a_counterexample(town):
    def always_enters(candidate):
        return candidate.formulation.follower.sum() >= 1

    example = gbilevel.check_cut(town, always_enters)
    assert example.follower == {"m1": ()} == gbilevel.evaluate(town, example.leader).follower
    assert "follower[m1, s1]" in str(example)


def test_a_separator_must_return_inequalities_of_this_model(town):
    with gbilevel.formulate(town) as other:
        for separator, cause in (
            (lambda c: "x", "linear inequalities"),
            (lambda c: other.open["s1"] <= 0, "another model"),
        ):
            with pytest.raises(gbilevel.InputError, match=cause):
                gbilevel.solve(town, separators=separator)
