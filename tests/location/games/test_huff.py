"""The Huff game against brute force."""

import dataclasses
import json
import math
import pickle
import random

import numpy as np
import pandas as pd
import pytest
from cases import ROOT, SHARED, instance_of, needs_shared, partial_solution
from huff_cases import huff_case
from tables import HOMES, SHOPS

import gbilevel


def near(value, oracle):
    return pytest.approx(value, abs=2e-7 * oracle.total, rel=0)


def assert_true(result, oracle):
    plan, (reply,) = frozenset(result.leader), map(frozenset, result.follower.values())
    assert plan in oracle.plans() and reply in oracle.replies(plan, 2e-8)
    assert result.objective == pytest.approx(oracle.outcome(plan, reply), abs=1e-9 * oracle.total, rel=0)


def assert_right(result, oracle, **fixed):
    assert (result.status, result.objective) == ("optimal", near(oracle.optimum(**fixed), oracle))
    assert_true(result, oracle)


@pytest.mark.parametrize(("method", "count"), [("search", 300), ("auto", 40), ("branch-and-cut", 120)])
def test_every_exact_method_agrees_with_the_oracle(method, count, seeds):
    for seed in seeds(count):
        instance, oracle = huff_case(seed)
        fixed = partial_solution(oracle, random.Random(seed), 0.2 * (seed % 3 == 0))
        result = gbilevel.solve(instance, method=method, stance=("pessimistic", "optimistic")[seed % 2], **fixed)
        assert_right(result, oracle, **fixed)
        tied, close = (len(oracle.replies(frozenset(result.leader), within)) > 1 for within in (1e-9, 3e-8))
        assert result.other_replies in (tied, close)
        assert result.tolerance <= 1e-6 * oracle.total
        assert seed % 4 or gbilevel.check(instance, result) == []


def test_the_search_without_a_first_plan_to_lean_on(seeds, monkeypatch):
    """On small games the heuristic finds the optimum, and would hide a bound that is too low."""
    from gbilevel._location.methods.heuristic.huff import Neighbourhoods
    from gbilevel._location.methods.search.huff.explorer import HuffExplorer

    monkeypatch.setattr(Neighbourhoods, "improve", lambda *args, **options: None)
    monkeypatch.setattr(Neighbourhoods, "_in_turns", lambda self: (0, self.tree.rounded(self.game.fixed)))
    monkeypatch.setattr(
        HuffExplorer, "learn", lambda self, state, start, root: (self.renewed(state, start, True), False)
    )
    for seed in seeds(60):
        instance, oracle = huff_case(seed, 10, 4)
        assert_right(gbilevel.solve(instance, method="search", threads=1 + seed % 2), oracle)


def test_no_bound_is_too_low_and_many_are_exact(seeds):
    exact = 0
    for seed in seeds(150):
        instance, oracle = huff_case(seed)
        fixed = partial_solution(oracle, random.Random(seed), 0.25)
        excess = (gbilevel.bound(instance, **fixed).bound - oracle.optimum(**fixed)) / oracle.total
        assert excess >= -1e-12, seed
        exact += excess < 1e-5
    assert exact > 50


def test_the_cuts_keep_every_plan(seeds):
    from gbilevel._location.game import Game

    for seed in seeds(60):
        instance, oracle = huff_case(seed)
        game, rng = Game(instance), np.random.default_rng(seed)
        reply, split = rng.permutation(oracle.answers(oracle.ours))[0], game.choice
        pulls = split.pull(game.owned), split.pull(game.mask(reply, "reply"))
        for plan in oracle.plans():
            new = 1.0 * (game.mask(plan, "plan") & ~game.owned)
            for fractions in (new, rng.dirichlet(np.ones(game.sites)) * 2):
                constants, gains = split.planes(*pulls, split.levels(fractions))
                excess = (oracle.demand @ (constants + gains @ new) - oracle.outcome(plan, reply)) / oracle.total
                assert -1e-9 <= excess <= (1e-9 if fractions is new else math.inf)


def test_the_heuristic_evaluate_and_the_pool_of_ties(seeds):
    tied = 0
    for seed in seeds(60):
        instance, oracle = huff_case(seed)
        assert_true(gbilevel.solve(instance, method="heuristic"), oracle)
        plan = random.Random(seed).choice(oracle.plans())
        assert_true(result := gbilevel.evaluate(instance, plan), oracle)
        listed = {frozenset(*reply.follower.values()) for reply in gbilevel.replies(instance, plan)}
        assert oracle.replies(plan, 1e-12) <= listed <= oracle.replies(plan, 2e-8) and result.optimal_replies == len(
            listed
        )
        tied += len(listed) > 1
        assert result.before_reply == near(oracle.outcome(plan, oracle.theirs), oracle)
        assert result.today == (
            near(oracle.outcome(oracle.ours, oracle.theirs), oracle) if oracle.ours | oracle.theirs else None
        )
    assert tied > 3


def test_the_two_followers_agree_on_larger_games(seeds):
    for seed in seeds(4):
        game = gbilevel.generate("huff", sites=24, customers=60, follower_count=4, seed=seed, weighted=True)
        game = dataclasses.replace(game, split=("all", "best-of-each")[seed % 2], shared_sites=seed % 4 > 1)
        compiled, pooled = gbilevel.evaluate(game, game.sites[:3]), gbilevel.replies(game, game.sites[:3])
        assert compiled.objective == pytest.approx(pooled[0].objective, rel=1e-7) and compiled.optimal_replies is None


def test_separators_side_constraints_and_limits():
    instance, oracle = huff_case(11, 8)
    best = gbilevel.solve(instance).new_sites[0]

    def forbid(candidate):
        return candidate.formulation.open[best] <= 0

    assert_right(gbilevel.solve(instance, separators=[forbid]), oracle, closed=[best])
    assert gbilevel.check_cut(instance, forbid) is not None and gbilevel.check_cut(instance, lambda _: None) is None
    with gbilevel.formulate(instance) as master:
        master.model.addConstr(master.open[best] == 0)
        assert_right(gbilevel.solve(master), oracle, closed=[best])
    large = gbilevel.generate("huff", sites=150, customers=400, leader_count=9, follower_count=8)
    stopped = gbilevel.solve(large, time_limit=0.5)
    assert (
        stopped.status == "time_limit"
        and stopped.objective < stopped.bound < 400
        and gbilevel.check(large, stopped) == []
    )


def two_stores(**changes):
    market = changes.pop("market", {"distances": [[0, 1, 2]]})
    keys = {"leader_count": 1, "follower_count": 1, "decay": {"kind": "exponential", "rate": math.log(2)}} | changes
    return gbilevel.Instance("huff", markets=gbilevel.Market(income=900, **market), **keys)


def test_without_demand_every_reply_ties():
    market = gbilevel.Market(utilities=[[1, 2, 3]], income=0)
    assert gbilevel.solve(gbilevel.Instance("huff", markets=market, leader_count=1, follower_count=1)).other_replies


def test_nothing_is_unserved_by_rounding():
    assert not any(gain.from_unserved for gain in gbilevel.solve(gbilevel.read(ROOT / "instances/huff.json")).gains)


def test_shares_worked_by_hand(tmp_path):
    result = gbilevel.solve(two_stores(attraction=[1, 1, 3]))
    assert [(part.site, part.share) for part in result.assignments] == [
        ("s1", pytest.approx(4 / 7)),
        ("s3", pytest.approx(3 / 7)),
    ]
    both = gbilevel.solve(shared := two_stores(shared_sites=True))
    assert both.to_frames()["sites"][["firm", "site", "income"]].values.tolist() == [
        ["leader", "s1", 450],
        ["follower", "s1", 450],
    ]
    assert gbilevel.solve(two_stores(market={"distances": [[50_000, 50_001, 90_000]]})).objective == pytest.approx(600)
    gbilevel.write(shared, tmp_path / "a.json")
    assert gbilevel.read(tmp_path / "a.json").decay == shared.decay
    gbilevel.write(two_stores(decay=None, market={"utilities": [[1e300, 1e299, 1]]}), tmp_path / "a.json")
    assert gbilevel.solve(gbilevel.read(tmp_path / "a.json")).objective == pytest.approx(900 / 1.1)


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"decay": None}, "decay: missing"),
        ({"decay": {"kind": "power", "rate": 2}}, "customer 'c1' is at a distance of 0 from site 's1'.*offset"),
        ({"decay": {"kind": "exponential", "rate": -1}}, "decay.rate: -1 is negative"),
        ({"decay": {"kind": "exponential", "rate": 1, "offset": 1}}, "decay.offset"),
        ({"attraction": [1, 0, 1]}, "site 's2'.*above zero"),
        ({"split": "best"}, "split: unknown value"),
        ({"shared_sites": "yes"}, "expected true or false"),
        ({"max_distance": 1}, "max_distance: .*the decay does its work"),
        ({"market": {"utilities": [[1, 0, 1]]}, "decay": None}, "site 's2'.*above zero"),
        ({"market": {"utilities": [[1, 2, 1]]}}, "decay: it goes with distances"),
        ({"market": {"distances": [np.arange(200) * 100]}}, "halves with every 1 of distance.*centroid game"),
    ],
)
def test_what_is_refused(changes, message):
    with pytest.raises(gbilevel.InputError, match=message):
        gbilevel.solve(two_stores(**changes))


def test_what_assumes_all_or_nothing_refuses_it():
    for attempt in (
        lambda g: gbilevel.solve(g, method="published"),
        lambda g: gbilevel.solve(g, cuts="reply"),
        gbilevel.to_model,
    ):
        with pytest.raises(gbilevel.InputError, match="assumes that each customer goes wholly to the firm"):
            attempt(two_stores())


def test_from_tables(build):
    sized = SHOPS.assign(sqft=[2000, 4000, None, None, None])
    with pytest.raises(gbilevel.InputError, match="--half-distance"):
        build("huff", customers=HOMES, sites=sized)
    with pytest.raises(gbilevel.InputError, match="'P' has no size.*--attraction"):
        build("huff", customers=HOMES, sites=sized, half_distance=2)
    game = build("huff", customers=HOMES, sites=sized, half_distance=2, attraction=3000)
    assert game.attraction.tolist() == [2000, 4000, 3000, 3000, 3000] and "halves with every 2 km" in build.lines[-2]
    pull = game.attraction[:2] * 0.5 ** (game.markets[0].distances[:, :2] / 2)
    assert gbilevel.solve(game).today == pytest.approx(HOMES.population @ (pull[:, 0] / pull.sum(axis=1)))
    for text in ("2,2, # sizes\n0,0,5\n3,4,1\n0,0\n3,4\n", "t\n2 points: all\n\nx y r\n0 0 0 5\n1 3 4 1\n"):
        (market,) = build("huff", benchmark=text).markets
        assert (market.distances.tolist(), market.income.tolist()) == ([[0, 5], [5, 0]], [5, 1])


def test_the_commands_on_the_shipped_instance(cli, tmp_path):
    game = ROOT / "instances/huff.json"
    printed = cli(
        "solve", game, "-o", "r.json", "-o", "r.csv", "-o", "r.geojson", "--plot", "m.png", "--report", "r.html"
    ).stdout
    assert "proven optimal" in printed and "is right" in cli("check", game, "r.json").stdout
    assert pd.read_csv(tmp_path / "r.csv").groupby("customer").share.sum().to_numpy() == pytest.approx(1)
    assert 0 < json.loads((tmp_path / "r.geojson").read_text())["features"][0]["properties"]["leader_share"] < 1
    assert "halves with every" in (tmp_path / "r.html").read_text(encoding="utf-8")
    assert (
        cli("sweep", game, "--vary", "half_distance=2,8", "--vary", "split=all,best-of-each").stdout.count("optimal")
        == 4
    )


@needs_shared
def test_the_reference_values():
    cases = [
        case for case in json.loads((SHARED / "cases/counts.json").read_text()) if case["game"]["variant"] == "huff"
    ]
    assert len(cases) > 5
    for case in cases:
        for method in ("auto", "search", "branch-and-cut"):
            result = gbilevel.solve(instance_of(case["game"]), method=method)
            assert (result.status, result.objective) == ("optimal", pytest.approx(case["pessimistic"], rel=1e-7))


def test_assignments_are_made_when_they_are_first_read(monkeypatch):
    from gbilevel._location.results import accounts

    made, make = [], accounts.assignments
    monkeypatch.setattr(accounts, "assignments", lambda *args: made.append(0) or make(*args))
    result = gbilevel.solve(gbilevel.generate("huff", sites=6))
    assert "Demand held" in str(result) and not made
    assert pickle.loads(pickle.dumps(result)).assignments == result.assignments != () and len(made) == 1
