"""Knapsack interdiction against enumeration: each kind of table, and the windows of the exact ones."""

from itertools import product

import numpy as np
import pytest
from cases import STANCES
from gurobipy import GRB

import gbilevel
from gbilevel._engine.run import Run, Settings
from gbilevel._engine.tracker import Scale
from gbilevel._modeling.methods.knapsack import method, tables
from gbilevel._modeling.methods.knapsack.critical import CriticalItems
from gbilevel._modeling.methods.knapsack.items import Knapsack

COUNT = 10
SETS = np.array(list(product((0, 1), repeat=COUNT)))


def drawn(seed):
    """Profits, weights, prices, capacity and budget; the plans, and what the follower earns under each."""
    rng = np.random.default_rng(seed)
    top = rng.choice([4, 12, 60])
    weight, price, noise = rng.integers(seed % 2, top, (3, COUNT))
    profit = [noise, weight + top // 4, weight, weight + noise // 4][seed // 2 % 4]
    order = np.argsort(weight / np.maximum(profit, 1e-9), kind="stable")
    profit, weight, price = (part[order] for part in (profit, weight, price))
    capacity, budget = (int(part.sum() * rng.uniform(0.1, 0.6)) for part in (weight, price))
    packings, plans = SETS[SETS @ weight <= capacity], SETS[SETS @ price <= budget]
    return (
        (profit, weight, price, capacity, budget),
        plans,
        ((plans @ packings.T == 0) * (packings @ profit)).max(axis=1),
    )


@pytest.mark.parametrize(
    ("changes", "last"),
    [
        ({}, "knapsack"),
        ({"_COARSE": (40,), "_FIRST_GAP": 1, "_FIRST_ROOM": 0, "_LEAST_NODES": 3}, "knapsack"),
        ({"_COARSE": (40, 200), "_MOST_BUDGET_CELLS": -1, "_LEAST_NODES": 3}, "value-function"),
    ],
    ids=["coarse", "exact", "neither"],
)
def test_the_optimum(changes, last, seeds, monkeypatch):
    for name, value in changes.items():
        monkeypatch.setattr(method, name, value)
    monkeypatch.setattr(tables, "_BLOCK", 50)
    monkeypatch.setattr("gbilevel._modeling.proving._LEAST_SECONDS", np.inf)
    ran = set()
    for seed in seeds(32):
        (profit, weight, price, capacity, budget), _, values = drawn(seed)
        with gbilevel.BilevelModel() as model:
            x, y = model.leader.addMVar(COUNT, vtype="B"), model.follower.addMVar(COUNT, vtype="I")
            model.leader.addConstr(price @ x <= budget)
            model.follower.addConstr(weight @ y <= capacity)
            model.follower.addConstr(x + y <= 1)
            model.leader.setObjective(profit @ y / 10)
            model.follower.setObjective(profit @ y, GRB.MAXIMIZE)
            result = gbilevel.solve(model, stance=STANCES[seed % 2])
        assert (result.status, result.objective) == ("optimal", pytest.approx(values.min() / 10)), seed
        assert all(step.bound is None or step.bound <= values.min() / 10 + 1e-9 for step in result.trace)
        ran.add(result.method)
    assert last in ran


def test_windows_hold_every_good_plan_and_their_table_bounds_it(seeds):
    run, narrowed = Run(Settings(), Scale(1, 0, 0)), 0
    for seed in seeds(80):
        (profit, weight, price, capacity, budget), plans, values = drawn(seed)
        sack = Knapsack(profit.tolist(), weight.tolist(), price.tolist(), [], capacity, budget, 1.0)
        critical = CriticalItems(sack, run, profit.sum() + 1)
        spent, left = (np.c_[0 * values, part.cumsum(axis=1)] for part in (plans * price, (1 - plans) * weight))
        overflows = left[:, -1] > capacity
        assert (critical.bounds[(left[:, 1:] > capacity).argmax(axis=1)] <= values)[overflows].all()
        for most in np.unique(values[overflows])[:3].tolist():
            good = overflows & (values <= most)
            windows = critical.windows(most, 0)
            for rest, window in zip((budget - spent, np.maximum(capacity - left, 0)), windows):
                assert ((window[:, 0] <= rest) & (rest <= window[:, 1]))[good].all()
            narrowed += bool(windows.budget[-2:, 1].max() < budget)
            for keep in (True, False):
                table = tables.Table(sack, most + 1, windows)
                table.fill(run, keep=keep)
                assert table.root <= values[good].min()
    assert narrowed
