"""Instances and results: building, storing, checking, and refusing bad ones."""

import copy
import dataclasses
import json
import pickle

import numpy as np
import pandas as pd
import pytest
from cases import ROOT, STANCES, VARIANTS, case, close

import gbilevel

BAKERIES = json.loads((ROOT / "instances/bakeries.json").read_text())
DELETE = object()


def changed(path, value, data=BAKERIES):
    data = holder = copy.deepcopy(data)
    *steps, last = path
    for step in steps:
        holder = holder[step]
    if value is DELETE:
        del holder[last]
    else:
        holder[last] = value
    return data


CENTROID = {key: value for key, value in BAKERIES.items() if "cost" not in key} | {
    "variant": "centroid",
    "leader_count": 1,
    "follower_count": 1,
}
BAD = [
    (changed(["format"], 4), "format: 4 is newer"),
    (changed(["format"], DELETE), "format: missing"),
    (changed(["variant"], "statik"), "did you mean 'static'"),
    (changed(["leader_costs"], [1]), "leader_costs: unknown key; did you mean 'leader_cost'"),
    (changed(["leader_cost"], DELETE), "leader_cost: missing"),
    (changed(["leader_cost"], 5), "leader_cost: expected a list"),
    (changed(["leader_cost"], [1, 2]), "leader_cost: expected 3 entries"),
    (changed(["leader_cost", 1], -2), "leader_cost[1] (site 'Station'): -2 is negative"),
    (changed(["follower_cost", 0], float("nan")), "follower_cost[0] (site 'Market'): NaN"),
    (changed(["follower_cost", 0], "7"), "expected a number, not '7'"),
    (changed(["follower_cost", 0], True), "expected a number, not True"),
    (changed(["follower_cost", 0], 10**400), "beyond the limit"),
    (changed(["sites", 2], "Market"), "sites: the label 'Market' is repeated"),
    (changed(["sites"], []), "at least one site"),
    (changed(["ties"], "leader"), "ties: unknown value"),
    (changed(["leader_count"], 1), "leader_count: the static game has no such key"),
    (changed(["follower_existing"], ["Harbor"]), "did you mean 'Harbour'"),
    (changed(["markets"], []), "exactly one market"),
    (changed(["markets", 0], 3), "markets[0]: expected an object"),
    (changed(["markets", 0, "bonus"], 3), "markets[0].bonus: the static game has no such key"),
    (changed(["markets", 0, "incme"], 3), "markets[0].incme: unknown key"),
    (changed(["markets", 0, "distances"], []), "exactly one of preferences and distances"),
    (changed(["markets", 0, "customers", 1], "centre"), "'centre' is repeated"),
    (changed(["markets", 0, "income", 1], [1, 2]), "markets[0].income[1] (customer 'suburb'): expected 3 entries"),
    (changed(["markets", 0, "income", 1], None), "markets[0].income[1]"),
    (
        changed(["markets", 0, "preferences", 2, 1], "Harbour"),
        "preferences[2] (customer 'docks'): a ranking lists every site once",
    ),
    (changed(["markets", 0, "preferences", 2, 1], "Quay"), "there is no site 'Quay'"),
    (changed(["markets", 0, "preferences", 2, 1], ["Market"]), "a label must be non-empty text"),
    (changed(["leader_count"], 3, CENTROID), "the two firms need 4 sites, but there are 3"),
    (changed(["leader_count"], 1.5, CENTROID), "leader_count: expected a whole number"),
    (changed(["markets", 0, "income", 0], [1, 2, 3], CENTROID), "one demand"),
    ('{"format": 1,\n "sites": [}', "line 2, column 12"),
    ('{"format": 1, "format": 1}', "'format' is given twice"),
    ("[" * 100_000, "nested too deeply"),
    ("", "not valid JSON"),
]


@pytest.mark.parametrize(("content", "cause"), BAD, ids=[cause for _, cause in BAD])
def test_a_bad_file_exits_with_2_and_names_the_place(cli, tmp_path, content, cause):
    (tmp_path / "bad.json").write_text(content if isinstance(content, str) else json.dumps(content))
    result = cli("solve", "bad.json", "--json", code=2)
    assert result.stderr.startswith("Error: bad.json: ") and cause in result.stderr and not result.stdout


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "cp1252"])
def test_an_instance_reads_in_any_usual_encoding(tmp_path, encoding):
    text = json.dumps(BAKERIES, indent=1).replace("Market", "Marché").replace("\n", "\r\n")
    (tmp_path / "a.json").write_bytes(text.encode(encoding))
    assert gbilevel.solve(gbilevel.read(tmp_path / "a.json")).leader == ("Marché",)


def test_data_frames_are_matched_by_label():
    distances = pd.DataFrame(
        [[0, 1, 2], [1, 0, 2], [1, 2, 0]], ["centre", "suburb", "docks"], ["Market", "Station", "Harbour"]
    )
    instance = gbilevel.Instance(
        "static",
        leader_cost={"Harbour": None, "Station": 9, "Market": 5},
        follower_cost=pd.Series({"Station": 8, "Harbour": 4, "Market": 7}),
        markets=[gbilevel.Market(distances=distances, income=pd.Series({"docks": 4, "centre": 10, "suburb": 6}))],
    )
    assert [gbilevel.solve(instance, stance=stance).objective for stance in STANCES] == [11, 15]
    assert gbilevel.solve(dataclasses.replace(instance, follower_cost=np.full(3, np.inf))).objective == 15
    with pytest.raises(gbilevel.InputError, match="nothing is given for site 'Station'"):
        dataclasses.replace(instance, leader_cost={"Market": 1, "Harbour": 1})


@pytest.mark.parametrize("variant", VARIANTS)
def test_instances_and_results_survive_a_round_trip_and_pass_the_check(variant, tmp_path, seeds):
    for seed in seeds(15):
        instance, oracle = case(variant, seed)
        gbilevel.write(instance, tmp_path / "a.json.gz")
        result = gbilevel.solve(gbilevel.read(tmp_path / "a.json.gz"), stance=STANCES[seed % 2])
        assert result.objective == close(oracle.optimum(result.stance))
        gbilevel.write(result, tmp_path / "r.json")
        assert gbilevel.read_result(tmp_path / "r.json") == result == pickle.loads(pickle.dumps(result))
        assert gbilevel.check(instance, tmp_path / "r.json") == []

        frames = result.to_frames()
        served = frames["customers"].query("firm == 'leader'").groupby("market")["income"].sum()
        totals = {m["name"]: served.get(m["name"], 0) + m.get("bonus", 0) - m.get("target", 0) for m in oracle.markets}
        assert totals[result.binding_market] == close(min(totals.values()))
        assert oracle.sign * result.objective == close(min(totals.values()) - frames["firms"]["cost"][0])
        for site, period in result.openings.items():
            assert period == next(name for name, sites in result.follower.items() if site in sites)


def test_a_result_is_frozen_and_reads_well():
    result = gbilevel.solve(gbilevel.read(ROOT / "instances/bakeries.json"))
    assert "Leader's profit: 11\nLeader's sites: Market (cost 5)\nRival's sites: Harbour (cost 4)" in str(result)
    assert (result.status, result.gap, result.follower) == ("optimal", 0, {"town": ("Harbour",)})
    with pytest.raises(dataclasses.FrozenInstanceError):
        result.objective = 12
    with pytest.raises(TypeError):
        result.follower["town"] = ()


@pytest.mark.parametrize(
    ("change", "cause"),
    [
        ({"objective": 12.0}, "the plan is worth 11"),
        ({"leader": ("Station",)}, "objective"),
        ({"leader": ("Harbour",)}, "cannot open"),
        ({"follower": {"town": ()}}, "not the pessimistic one"),
        ({"follower": {"town": ("Station",)}}, "could earn 2 more"),
        ({"bound": 10.0}, "the plan itself does better"),
        ({"bound": 13.0}, "leaves a gap"),
        ({"assignments": ()}, "assignments"),
    ],
)
def test_the_check_finds_a_mismatch(change, cause):
    instance = gbilevel.read(ROOT / "instances/bakeries.json")
    assert cause in " ".join(gbilevel.check(instance, dataclasses.replace(gbilevel.solve(instance), **change)))


def test_the_check_finds_capacities_that_do_not_fit():
    instance = gbilevel.read(ROOT / "instances/capacity.json")
    result = gbilevel.solve(instance)
    halved = dataclasses.replace(result, capacities={site: size / 2 for site, size in result.capacities.items()})
    assert gbilevel.check(instance, halved) == [
        "before_reply: this does not follow from the sites",
        "capacities: the shares do not fit",
    ]
    assert "binding_market" in gbilevel.check(instance, dataclasses.replace(result, binding_market="m1"))[0]


def test_a_failed_write_leaves_the_old_file(tmp_path, monkeypatch):
    instance = gbilevel.generate("static", sites=3)
    (tmp_path / "a.json").write_text("old")

    def full(descriptor):
        raise OSError(28, "No space left on device")

    monkeypatch.setattr("os.fsync", full)
    with pytest.raises(gbilevel.InputError, match="No space"):
        gbilevel.write(instance, tmp_path / "a.json")
    assert [(path.name, path.read_text()) for path in tmp_path.iterdir()] == [("a.json", "old")]


def test_the_dynamic_generator_takes_any_number_of_periods():
    assert [len(gbilevel.generate("dynamic", sites=4, markets=count).markets) for count in (11, 12, 40)] == [11, 12, 40]
