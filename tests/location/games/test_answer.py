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
