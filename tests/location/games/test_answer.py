"""What a result says besides its plan: what is new, what it gains, and whether the rival has a choice."""

import dataclasses

import pytest
from cases import STANCES, VARIANTS, case, close, limited_case

import gbilevel


@pytest.mark.parametrize("method", ["search", "branch-and-cut"])
@pytest.mark.parametrize("variant", VARIANTS)
def test_the_stages_and_the_ties_agree_with_the_oracle(variant, method, seeds):
    for seed in seeds(24):
        instance, oracle = (limited_case if seed % 2 else case)(variant, seed)
        result = gbilevel.solve(instance, method=method, stance=STANCES[seed % 4 // 2])
        plan, standing = frozenset(result.leader), (oracle.theirs,) * len(oracle.markets)
        assert set(result.new_sites) == plan - oracle.ours
        assert result.today == (close(oracle.outcome(oracle.ours, standing)) if oracle.ours | oracle.theirs else None)
        if variant == "capacity":  # the oracle would size the sites afresh
            assert result.objective - 1e-6 <= result.before_reply <= oracle.outcome(plan, standing) + 1e-6
        else:
            assert result.before_reply == close(oracle.outcome(plan, standing))
        assert result.other_replies == (len(oracle.replies(plan)) > 1)
        for gain in result.gains:
            assert gain.income == close(gain.from_rival + gain.from_own + gain.from_unserved)
        assert all(0 <= one.leader_share <= 1 - one.follower_share + 1e-9 for one in result.positions)


def street():
    """Houses at 0 to 9, and one at 50 that nobody reaches today."""
    market = gbilevel.Market(coordinates=[[x, 0] for x in (*range(10), 13)], income=1000)
    return gbilevel.Instance(
        "centroid", sites=["old", "theirs", "1 High St, Leigh", "end", "start"], markets=market, max_distance=3.5,
        coordinates=[[2, 0], [8.2, 0], [5.5, 0], [12, 0], [0.4, 0]], leader_existing=["old"],
        follower_existing=["theirs"], leader_count=1, follower_count=1,
    )  # fmt: skip


def test_an_answer_worked_by_hand():
    result = gbilevel.evaluate(street(), ["1 High St, Leigh"])
    assert (result.today, result.before_reply, result.objective) == (6000, 7000, 5000)
    assert result.gains == (gbilevel.Gain("m1", "1 High St, Leigh", 3000, 3000, 1000, 2000, 0),)
    assert [(one.stage, one.follower_income) for one in result.positions] == [
        ("today", 4000), ("before_reply", 3000), ("after_reply", 5000),
    ]  # fmt: skip
    assert result.positions[0].leader_share == close(6 / 11)
    text = str(result)
    assert 'new sites: "1 High St, Leigh" (beside 1 existing store)' in text and "1,000 less than today's 6,000" in text
    assert "1,000 from the rival, 2,000 from the leader's own stores" in text and "no other reply" in text
    frames = result.to_frames()
    assert frames["sites"].set_index("site")["new"].to_dict() == {
        "old": False, "1 High St, Leigh": True, "theirs": False, "start": True,
    }  # fmt: skip
    assert frames["firms"]["income_today"].tolist() == [6000, 4000]


def test_a_hunch_beside_the_optimum(tmp_path):
    best, hunch = gbilevel.solve(street()), gbilevel.evaluate(street(), ["1 High St, Leigh"], compare=True)
    assert hunch.best_plan == gbilevel.BestPlan("optimal", best.objective, best.objective, best.new_sites)
    assert ("as good as the optimum" in str(hunch)) == (best.objective == hunch.objective)
    gbilevel.write(hunch, tmp_path / "hunch.json")
    assert gbilevel.read_result(tmp_path / "hunch.json") == hunch


@pytest.mark.parametrize("changes", [{"today": 1.0}, {"new_sites": ("old",)}, {"gains": ()}, {"positions": ()}])
def test_check_recomputes_them(changes):
    faults = gbilevel.check(street(), dataclasses.replace(gbilevel.solve(street()), **changes))
    assert faults == [f"{next(iter(changes))}: this does not follow from the sites"]


@pytest.mark.parametrize("split", ["all", "best-of-each"])
def test_what_a_new_site_takes_is_what_the_others_lose(split, seeds):
    for seed in seeds(6):
        game = gbilevel.generate("huff", sites=9, customers=15, seed=seed)
        stores = {"leader_existing": game.sites[: seed % 3], "follower_existing": game.sites[3 : 4 + seed % 2]}
        game = dataclasses.replace(game, split=split, leader_count=2, follower_count=0, **stores)
        result = gbilevel.solve(game)
        today, _, after = result.positions
        lost = today.follower_income - after.follower_income
        assert sum(gain.from_rival for gain in result.gains) == close(lost)
        assert sum(gain.from_own for gain in result.gains) == close(sum(gain.income for gain in result.gains) - lost)


def test_before_the_reply_the_leader_has_only_the_capacity_that_it_buys():
    """It buys 4, for the customer that it keeps. With 10 it would earn 30 - 10 - 1."""
    market = gbilevel.Market(distances=[[1, 2], [2, 1]], income=[12, 18], volume=[4, 6])
    costs = {"leader_cost": [1, None], "follower_cost": [None, 5], "capacity_cost": 1}
    game = gbilevel.Instance("capacity", markets=[market], **costs)
    result = gbilevel.solve(game)
    assert (result.objective, result.before_reply) == close((7, 7)) and gbilevel.check(game, result) == []


def test_the_gain_over_today_is_not_read_as_the_bounds():
    result = dataclasses.replace(gbilevel.solve(street()), status=gbilevel.Status.TIME_LIMIT, bound=10_000.0)
    assert "\nThis plan gives" in str(result)


def test_a_sweep_counts_a_plan_whose_value_is_not_known():
    known = gbilevel.solve(street())
    other = dataclasses.replace(known, objective=None, leader=("old", "elsewhere"), new_sites=("elsewhere",))
    assert gbilevel.Sweep(({"budget": 1}, {"budget": 2}), (known, other)).always == ()
