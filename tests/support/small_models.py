"""Small general models with plain numbers, and their optima by enumeration."""

import random
from fractions import Fraction
from itertools import combinations, product

import gurobipy as gp
import numpy as np
from cases import close

import gbilevel


def random_model(seed, coupling):
    """Rows are (coefficients, sense, side, whether the follower's), over leader then follower variables."""
    rng = random.Random(seed)
    ours, theirs, divisor = rng.randint(1, 3), rng.randint(1, 3), rng.choice([1, 1, 2, 10, 7])
    size, binary = ours + theirs, rng.random() < 0.4
    lower = [rng.choice([0, 0, -1, 2]) for _ in range(size)]
    bounds = [(low, low + (1 if binary and k < ours else rng.randint(1, 3))) for k, low in enumerate(lower)]
    inside = [rng.randint(*pair) for pair in bounds]

    def numbers(spread):
        return [Fraction(rng.randint(-spread, spread) * (rng.random() < 0.7), divisor) for _ in range(size)]

    rows = []
    for own in [True] * rng.randint(1, 3) + [False] * rng.randint(coupling, 2):
        row, sense = numbers(4), rng.choice("<<<>>=" if own else "<<<<>>>=")
        row = row if own or coupling else row[:ours] + [0] * theirs
        rows.append(
            (
                row,
                sense,
                dot(row, inside)
                + Fraction(rng.randint(0, 5), divisor) * "=<>".index(sense) * (-0.5 if sense == ">" else 1),
                own,
            )
        )
    cost, gain = numbers(1), numbers(5)
    if rng.random() < 0.2:
        gain[ours:] = [rng.choice([-2, 2]) * part for part in cost[ours:]]
    return {
        "ours": ours,
        "bounds": bounds,
        "rows": rows,
        "gain": gain,
        "cost": cost,
        "senses": rng.choices([1, -1], k=2),
    }


def dot(row, point):
    return sum(a * b for a, b in zip(row, point))


def holds(rows, point, own):
    sides = [(sense, dot(row, point) - side) for row, sense, side, theirs in rows if theirs == own]
    return all({"<": excess <= 1e-9, ">": excess >= -1e-9, "=": abs(excess) <= 1e-9}[sense] for sense, excess in sides)


def vertices(spec, plan):
    """For a continuous follower: the vertices of its polytope, among which are all extreme optimal replies."""
    ours, planes = spec["ours"], []
    count = len(spec["bounds"]) - ours
    planes += [(np.eye(count)[k], end) for k, pair in enumerate(spec["bounds"][ours:]) for end in pair]
    planes += [(np.array(row[ours:], float), float(side - dot(row, plan))) for row, _, side, own in spec["rows"] if own]
    for chosen in combinations(planes, count):
        matrix, sides = map(np.array, zip(*chosen))
        if abs(np.linalg.det(matrix)) > 1e-9:
            reply = np.linalg.solve(matrix, sides)
            if all(low - 1e-9 <= v <= high + 1e-9 for v, (low, high) in zip(reply, spec["bounds"][ours:])):
                yield tuple(reply)


def enumerate_model(spec, stance, continuous=False):
    ours, (sense, their_sense) = spec["ours"], spec["senses"]
    ranges = [range(low, high + 1) for low, high in spec["bounds"]]
    values = []
    for plan in product(*ranges[:ours]):
        replies = vertices(spec, plan) if continuous else product(*ranges[ours:])
        points = [plan + reply for reply in replies if holds(spec["rows"], plan + reply, True)]
        least = min((their_sense * dot(spec["cost"], point) for point in points), default=0)
        tied = [point for point in points if their_sense * dot(spec["cost"], point) <= least + 1e-9]
        fitting = [sense * dot(spec["gain"], point) for point in tied if holds(spec["rows"], point, False)]
        if fitting and (stance == "optimistic" or len(fitting) == len(tied)):
            values.append(min(fitting) if stance == "optimistic" else max(fitting))
    return float(sense * min(values)) + 1.5 if values else None


def built(spec, kinds="II"):
    model = gbilevel.BilevelModel()
    variables = [
        (model.leader if k < spec["ours"] else model.follower).addVar(low, high, vtype=kinds[k >= spec["ours"]])
        for k, (low, high) in enumerate(spec["bounds"])
    ]

    def linear(row):
        return gp.LinExpr([float(value) for value in row], variables)

    for row, sense, side, own in spec["rows"]:
        body, side = linear(row), float(side)
        (model.follower if own else model.leader).addConstr(
            {"<": body <= side, ">": body >= side, "=": body == side}[sense]
        )
    model.leader.setObjective(linear(spec["gain"]) + 1.5, spec["senses"][0])
    model.follower.setObjective(linear(spec["cost"]) - 2, spec["senses"][1])
    return model


def pair(kinds="CC", upper=np.inf):
    model = gbilevel.BilevelModel()
    return (
        model,
        model.leader.addVar(ub=upper, vtype=kinds[0], name="x"),
        model.follower.addVar(vtype=kinds[1], name="y"),
    )


def moore_bard(kinds="II"):
    model, x, y = pair(kinds)
    model.leader.setObjective(-x - 10 * y)
    model.follower.setObjective(y)
    for row in (-25 * x + 20 * y <= 30, x + 2 * y <= 10, 2 * x - y <= 15, 2 * x + 10 * y >= 15):
        model.follower.addConstr(row)
    return model, x, y


def assert_solves(model, stance, expected, **options):
    result = gbilevel.solve(model, stance=stance, **options)
    assert (result.status, result.objective) == (
        ("infeasible", None) if expected is None else ("optimal", close(expected))
    )
    assert gbilevel.check(model, result) == []
