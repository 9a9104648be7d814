"""Every method against the oracle, and the identities between the games."""

import copy
import random

import pytest
from cases import STANCES, VARIANTS, assert_right, assert_true, case, close, instance_of, partial_solution, random_data

import gbilevel
from gbilevel._location.data.schema import catalogue
from gbilevel._location.rules import rules_of

pytestmark = pytest.mark.halved

every_game = pytest.mark.parametrize("variant", VARIANTS)


def test_every_game_of_the_package_is_among_those_tested():
    assert set(catalogue()) - {"toy"} == {*VARIANTS, "huff"}  # which has an oracle of its own


@every_game
@pytest.mark.parametrize(("method", "count"), [("auto", 80), ("search", 80), ("branch-and-cut", 80), ("published", 40)])
def test_exact_methods_find_the_optimum(variant, method, count, seeds):
    for seed in seeds(count // 2 if variant == "capacity" else count):  # its oracle solves linear programs
        instance, oracle = case(variant, seed)
        fixed = partial_solution(oracle, random.Random(seed)) if seed % 3 == 0 else {}
        for stance in STANCES:
            result = gbilevel.solve(instance, stance=stance, method=method, threads=1 + seed % 2, **fixed)
            assert_right(result, oracle, stance, **fixed)
            assert not result.notes


@every_game
def test_any_selection_of_cuts_is_exact(variant, seeds):
    families = [family.name for family in rules_of(variant).cuts]
    for seed in seeds(60):
        instance, oracle = case(variant, seed)
        rng = random.Random(seed)
        fixed = partial_solution(oracle, rng) if seed % 2 else {}
        cuts = [family for family in families if rng.random() < 0.4]
        for stance in STANCES:
            result = gbilevel.solve(
                instance, stance=stance, cuts=cuts, subsets=rng.choice(["greedy", "auxiliary"]), **fixed
            )
            assert_right(result, oracle, stance, **fixed)
            assert set(result.statistics.cuts) <= {*cuts, "plan", "cover"}


@every_game
def test_heuristic_reports_true_values_and_repeats_itself(variant, seeds):
    for seed in seeds(25):
        instance, oracle = case(variant, seed)
        stance = STANCES[seed % 2]
        result = gbilevel.solve(instance, stance=stance, method="heuristic", seed=seed, threads=1)
        assert_true(result, oracle, stance)
        assert oracle.sign * (result.bound - oracle.optimum(stance)) >= -1e-6
        assert result.status == "feasible" or result.objective == close(oracle.optimum(stance))
        assert gbilevel.solve(instance, stance=stance, method="heuristic", seed=seed, threads=2).leader == result.leader


@pytest.mark.parametrize("variant", ["static", "scenarios", "dynamic"])
def test_search_and_branch_and_cut_agree_beyond_the_oracle(variant, seeds):
    for seed in seeds(6):
        instance = gbilevel.generate(variant, sites=12, customers=16, seed=seed, site_dependent=seed % 3 == 0)
        one, other = (
            gbilevel.solve(instance, stance=STANCES[seed % 2], method=m) for m in ("search", "branch-and-cut")
        )
        assert (one.status, other.status, one.objective) == ("optimal", "optimal", other.objective)


def test_one_scenario_and_one_period_are_the_static_game(seeds):
    for seed in seeds(40):
        data = random_data("static", seed) | {"leader_choice": "free"}
        period = data["markets"][0] | {"target": 7, "follower_cost": data["follower_cost"]}
        dynamic = data | {"variant": "dynamic", "follower_cost": None, "markets": [period]}
        for stance in STANCES:
            static, scenario, regret = (
                gbilevel.solve(instance_of(game), stance=stance).objective
                for game in (data, data | {"variant": "scenarios"}, dynamic)
            )
            assert scenario == close(static)
            assert regret == close(7 - static)


def test_free_capacity_is_the_scenario_game_without_bonuses(seeds):
    for seed in seeds(40):
        data = random_data("capacity", seed) | {"capacity_cost": 0}
        markets = [market | {"volume": None} for market in data["markets"]]
        scenarios = data | {"variant": "scenarios", "capacity_cost": None, "markets": markets}
        for stance in STANCES:
            sized, plain = (gbilevel.solve(instance_of(game), stance=stance).objective for game in (data, scenarios))
            assert sized == close(plain)


def scaled(value, factor):
    return [scaled(part, factor) for part in value] if isinstance(value, list) else value and value * factor


@every_game
@pytest.mark.parametrize("method", ["search", "branch-and-cut"])
def test_order_of_customers_and_scale_of_money_do_not_matter(variant, method, seeds):
    for seed in seeds(24):
        factor = [1e-7, 0.37, 3, 1_000_003, 2**0.5, 1e11][seed % 6]
        data = copy.deepcopy(random_data(variant, seed))
        for part in (data, *data["markets"]):
            for key in part.keys() & {
                "leader_cost",
                "follower_cost",
                "capacity_cost",
                "income",
                "follower_income",
                "bonus",
                "target",
            }:
                part[key] = scaled(part[key], factor)
            for key in part.keys() & {"customers", "preferences", "distances", "income", "follower_income", "volume"}:
                part[key] = part[key][::-1]
        for stance in STANCES:
            result = gbilevel.solve(instance_of(data), stance=stance, method=method)
            assert result.status == "optimal"
            assert result.objective / factor == close(case(variant, seed)[1].optimum(stance))


@pytest.mark.parametrize("method", ["auto", "branch-and-cut", "published"])
@pytest.mark.parametrize(("cost", "value"), [(99_999_999, 0), (100_000_001, 99_999_999)])
def test_one_unit_in_a_hundred_million_decides(method, cost, value):
    market = gbilevel.Market(preferences=[["rival", "ours"]], income=[100_000_000])
    instance = gbilevel.Instance(
        "static", sites=["ours", "rival"], leader_cost=[1, None], follower_cost=[None, cost], markets=[market]
    )
    assert [gbilevel.solve(instance, stance=stance, method=method).objective for stance in STANCES] == [value, value]
