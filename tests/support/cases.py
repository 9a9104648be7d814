"""Seeded small instances, full of ties, and where the reference data lives."""

import csv
import random
import re
import shutil
from functools import cache
from pathlib import Path

import pytest
from oracle import Oracle

import gbilevel

ROOT = Path(__file__).parents[2]
SHARED = ROOT.parent / "shared"
VARIANTS = ("static", "scenarios", "capacity", "dynamic", "centroid")
STANCES = ("pessimistic", "optimistic")
needs_shared = pytest.mark.skipif(not SHARED.is_dir(), reason="the reference data in ../shared is absent")


def shared_table(name):
    path = SHARED / name
    return list(csv.DictReader(path.read_text().splitlines())) if path.exists() else []


def run_examples(page, folder, monkeypatch, capsys):
    """Run a page's Python blocks in order. A comment after `print` is what it must print. Returns their number."""
    shutil.copytree(ROOT / "instances", folder / "instances")
    monkeypatch.chdir(folder)
    names, claims = {}, []
    for block in re.findall(r"```python\n(.*?)```", page.read_text(encoding="utf-8"), re.S):
        exec(block, names)
        claims += re.findall(r"print\(.*\)  # (.*)", block)
    printed = capsys.readouterr().out.splitlines()
    assert [claim for claim in claims if claim not in printed] == []
    return len(claims)


def close(value):
    return pytest.approx(value, abs=2e-6, rel=1e-9)


def instance_of(data):
    fields = {key: value for key, value in data.items() if key != "format"}
    return gbilevel.Instance(**fields | {"markets": [gbilevel.Market(**market) for market in data["markets"]]})


def random_data(variant, seed, sites=None, customers=None):
    """Small numbers make ties; some seeds bring fractions, zero costs, empty markets and existing stores."""
    rng = random.Random(f"{variant}{seed}")
    m = sites or rng.randint(2, 4 if variant in ("capacity", "dynamic") else 6)
    names = [f"s{i}" for i in range(m)]
    divisor = rng.choice([1, 1, 1, 10, 4, 3, 7])

    def money(low, high):
        return rng.randint(low, high) / divisor

    def costs(high):
        return [None if rng.random() < 0.08 else money(0, high) if rng.random() < 0.9 else 0 for _ in names]

    def table(n, flat, high=4):
        return [money(0, high) if flat else [money(0, high) for _ in names] for _ in range(n)]

    flat, same = variant == "centroid" or rng.random() < 0.5, variant == "centroid" or rng.random() < 0.6
    top = rng.choice([3, 6, 10]) * (1 + (customers or 0) // 10)
    data = {"format": 1, "variant": variant, "sites": names, "markets": []}
    for s in range(1 if variant in ("static", "centroid") else rng.randint(1, 3 if m < 6 else 2)):
        n = customers or (0 if rng.random() < 0.04 else rng.randint(2, 7))
        market = {"name": f"m{s}", "customers": [f"c{j}" for j in range(n)], "income": table(n, flat)}
        if rng.random() < 0.5:
            market["preferences"] = [rng.sample(names, m) for _ in range(n)]
        else:
            market["distances"] = [[rng.randint(0, m) for _ in names] for _ in range(n)]
        if not same:
            market["follower_income"] = table(n, rng.random() < 0.5)
        if variant == "scenarios":
            market["bonus"] = money(-2, 4)
        if variant == "capacity" and rng.random() < 0.8:
            market["volume"] = table(n, rng.random() < 0.5, 3)
        if variant == "dynamic":
            market |= {"target": money(0, 10), "follower_cost": costs(top + 4)}
        data["markets"].append(market)
    if m > 3 and rng.random() < 0.2:
        data |= {"leader_existing": names[: rng.randint(0, 1)], "follower_existing": names[1 : rng.randint(1, 2)]}
    if variant == "centroid":
        free = m - len(data.get("leader_existing", ())) - len(data.get("follower_existing", ()))
        count = rng.randint(1, min(4, free - 1))
        data |= {"leader_count": count, "follower_count": rng.randint(1, min(4, free - count))}
        return data | ({"ties": "first-site"} if rng.random() < 0.3 else {})
    data["leader_cost"] = costs(3)
    if variant != "dynamic":
        data["follower_cost"] = costs(top)
    if variant == "capacity":
        data["capacity_cost"] = [rng.randint(0, 4) / 4 for _ in names]
    elif rng.random() < 0.5:
        data["leader_choice"] = rng.choice(["strict", "free"])
    return data


def limited_data(variant, seed, sites=None, customers=None):
    """The same with sites out of reach and, in the centroid game, sites that are closed to one firm."""
    data, rng = random_data(variant, seed, sites, customers), random.Random(seed)
    names, far = data["sites"], rng.choice([0, 0.2, 0.5, 0.75])
    for market in data["markets"]:
        market.pop("preferences", None)
        market["distances"] = [
            [None if rng.random() < far else rng.randint(0, 6) for _ in names] for _ in market["customers"]
        ]
    if rng.random() < 0.5:
        data["max_distance"] = rng.randint(1, 5)
    if variant == "centroid" and rng.random() < 0.6:
        free = [s for s in names if s not in data.get("leader_existing", []) + data.get("follower_existing", [])]
        spare = rng.sample(free, rng.randint(0, len(free) - data["leader_count"] - data["follower_count"]))
        split = rng.randint(0, len(spare))
        data |= {"leader_barred": spare[:split], "follower_barred": spare[split:]}
    return data


@cache
def limited_case(variant, seed, sites=None, customers=None):
    data = limited_data(variant, seed, sites, customers)
    return instance_of(data), Oracle(data)


@cache
def case(variant, seed, sites=None, customers=None):
    data = random_data(variant, seed, sites, customers)
    return instance_of(data), Oracle(data)


def partial_solution(oracle, rng, share=0.4):
    """Some sites fixed as they are in a random plan."""
    plan = rng.choice(oracle.plans())
    fixed = [site for site in oracle.sites if rng.random() < share]
    return {"open": [s for s in fixed if s in plan], "closed": [s for s in fixed if s not in plan]}


def assert_right(result, oracle, stance, **fixed):
    assert result.status == "optimal"
    assert result.objective == close(oracle.optimum(stance, **fixed))
    assert result.bound == result.objective
    assert_true(result, oracle, stance)


def assert_true(result, oracle, stance):
    """The objective is the plan's value, and the reply is an optimal one that gives it."""
    plan, reply = frozenset(result.leader), tuple(map(frozenset, result.follower.values()))
    assert result.objective == close(oracle.value(plan, stance))
    assert reply in oracle.replies(plan)
    assert oracle.outcome(plan, reply) == close(result.objective)
