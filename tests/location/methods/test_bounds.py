"""The papers' bounds on partial solutions."""

import random

import pytest
from cases import STANCES, case, close, partial_solution

import gbilevel

PROCEDURES = [
    ("static", "estimating"),
    ("static", "c-cuts"),
    ("scenarios", "c-cuts"),
    ("capacity", "estimating"),
    ("dynamic", "c-cuts"),
    ("centroid", "b-cuts"),
]


@pytest.mark.parametrize(("variant", "procedure"), PROCEDURES)
def test_bound_lies_between_the_optimum_and_the_high_point(variant, procedure, seeds):
    stronger = 0
    for seed in seeds(50):
        (instance, oracle), stance = case(variant, seed), STANCES[seed % 2]
        fixed = partial_solution(oracle, random.Random(seed), seed % 3 / 4)
        ours, plain = (
            gbilevel.bound(instance, stance=stance, procedure=name, **fixed) for name in (procedure, "high-point")
        )
        optimum, bound, high = (oracle.sign * v for v in (oracle.optimum(stance, **fixed), ours.bound, plain.bound))
        assert optimum - 1e-6 <= bound <= high + 1e-6
        history = [oracle.sign * step.bound for step in ours.history]
        assert history == sorted(history, reverse=True) and history[-1] == bound and ours.complete
        assert frozenset(ours.leader) in oracle.plans(**fixed)
        stronger += bound < high - 1e-6
    assert stronger > 5


@pytest.mark.parametrize(("variant", "procedure"), PROCEDURES)
def test_bound_is_exact_when_every_site_is_fixed(variant, procedure, seeds):
    for seed in seeds(20):
        (instance, oracle), stance = case(variant, seed), STANCES[seed % 2]
        fixed = partial_solution(oracle, random.Random(seed), 1)
        bound = gbilevel.bound(instance, stance=stance, procedure=procedure, **fixed)
        assert bound.bound == close(oracle.value(fixed["open"], stance))


@pytest.mark.parametrize("limit", [{"iterations": 1}, {"time_limit": 0}])
def test_a_bound_that_stops_early_is_valid_and_says_so(limit):
    instance = gbilevel.generate("scenarios", sites=6, customers=12)
    early = gbilevel.bound(instance, **limit)
    assert not early.complete
    assert early.bound >= gbilevel.bound(instance).bound >= gbilevel.solve(instance).objective
