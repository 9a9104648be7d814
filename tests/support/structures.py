"""Seeded models with a structure that a method exploits, and their optima by trying every plan with HiGHS.

A family is written once, over whatever stands for the variables: gurobipy's, or the oracle's arrays of coefficients.
"""

import math
import random
from functools import cache
from itertools import combinations, permutations, product
from types import SimpleNamespace

import numpy as np
from gurobipy import GRB
from scipy.optimize import linprog

import gbilevel


class Dice(random.Random):
    """In a third of the models the numbers are coarse, so that ties and zeros are common."""

    def __init__(self, seed):
        super().__init__(seed)
        self.coarse = seed % 3 == 0
        self.unit = self.choice([1, 1, 1, 1e-3, 1e4])

    def number(self, low, high):
        return self.choice([low, (low + high) / 2, high]) if self.coarse else round(self.uniform(low, high), 2)

    def numbers(self, count, low, high):
        return [self.number(low, high) for _ in range(count)]


def dot(factors, terms):
    return sum(factor * term for factor, term in zip(factors, terms, strict=True))


def balances(arcs, flow, nodes):
    return [dot([(tail == node) - (head == node) for tail, head in arcs], flow) for node in nodes]


def game(switches, bounds, state, budget, **more):
    """`state(x, y, one)` gives the follower's rows (<= 0, = 0) and cost, and the leader's gain and rows (<= 0)."""
    return SimpleNamespace(switches=switches, bounds=bounds, state=state, budget=budget, **{"whole": False} | more)


def flow_interdiction(d):
    """Some arcs earn, so there are cycles of negative cost. Half of the leaders have interests of their own."""
    arcs = d.sample(list(permutations(range(5), 2)), 11)
    room, cost, own = d.numbers(11, 1, 9), d.numbers(11, -6, 4), d.numbers(11, -2, 5)
    sizes, zero_sum, opened = d.numbers(5, -2.5, 1.5), d.random() < 0.5, d.random() < 0.3
    need = [d.number(0, 2) * d.randint(0, 1), 0, 0, 0]

    def state(x, y, one):
        limits = [y[k] - room[k] * (x[k] if opened else 1 - x[k]) * one for k in range(6)]
        nodes = [
            (size or 1) * (net - one * amount) for size, net, amount in zip(sizes, balances(arcs, y, range(4)), need)
        ]
        paid = d.unit * dot(cost, y)
        return limits, nodes, paid, (paid if zero_sum else dot(own, y)) - 0.1 * one * x[0], []

    return game(6, [(0, most) for most in room], state, 4 if opened else 2)


def road_closures(d):
    """Two carriers are stated as one follower. A road is closed both ways, and the leader may cap the second's risk."""
    roads = d.sample(list(combinations(range(5), 2)), 7)
    arcs = roads + [(head, tail) for tail, head in roads]
    length, risk, trips = d.numbers(7, 0, 9) * 2, d.numbers(7, 0, 9) * 2, [d.sample(range(5), 2) for _ in range(2)]
    cap = d.choice([None, 9.003])

    def state(x, y, one):
        flows = y[:14], y[14:]
        limits = [flow[k] + flow[k + 7] - (1 - x[k] if k < 5 else 1) * one for flow in flows for k in range(7)]
        nodes = [
            net - one * ((node == start) - (node == end))
            for flow, (start, end) in zip(flows, trips)
            for node, net in enumerate(balances(arcs, flow, range(5)))
        ]
        capped = [dot(risk, flows[1]) - cap * one] if cap else []
        return limits, nodes, d.unit * dot(length * 2, y), -dot(risk * 2, y), capped

    return game(5, [(0, math.inf)] * 28, state, 3)


def detours(d):
    """A load goes the shortest way. One switch may close several arcs, and one must be bought to open its arcs."""
    arcs = d.sample(list(permutations(range(5), 2)), 14) + [(0, 4)] * d.randint(0, 2)
    cost, own = d.numbers(len(arcs), 0, 9), d.numbers(len(arcs), 0, 5)
    load, zero_sum, closer = d.choice([1, 2.5]), d.random() < 0.6, [d.randrange(7) for _ in arcs]
    room, nodes = load * d.choice([1, 1, 3, 0.6]), d.choice([range(4), range(1, 5), range(5)])

    def state(x, y, one):
        passable = [*(1 - value for value in x[:5]), x[5], 1]
        limits = [flow - room * passable[k] * one for flow, k in zip(y, closer)]
        nets = [net - load * one * ((k == 0) - (k == 4)) for k, net in zip(nodes, balances(arcs, y, nodes))]
        return limits, nets, d.unit * dot(cost, y), dot(cost if zero_sum else own, y) + x[5] * one, []

    return game(6, [(0, math.inf)] * len(arcs), state, d.randint(1, 3))


def delays(d):
    """The follower pays a fine for each delayed arc that it uses."""
    arcs = [(0, 1), (0, 2), (1, 2), (1, 3), (2, 3), (2, 4), (3, 4), (1, 4)]
    cost, own, top = d.numbers(8, 0, 8) + d.numbers(6, 0, 9), d.numbers(14, 0, 3), d.choice([0.6, 1, math.inf])
    zero_sum = d.random() < 0.6

    def state(x, y, one):
        nodes = [net - one * (node == 0) for node, net in enumerate(balances(arcs, y[:8], range(4)))]
        return (
            [y[k] + (x[k] - 1) * one - y[8 + k] for k in range(6)],
            nodes,
            dot(cost, y),
            dot(cost if zero_sum else own, y),
            [],
        )

    return game(6, [(0, 1)] * 8 + [(0, top)] * 6, state, 2)


def line_outages(d):
    """Power flows by Kirchhoff's laws, and an outage takes a line's equation away."""
    lines = [(k, (k + 1) % 5) for k in range(5)] + d.sample([(0, 2), (1, 3), (2, 4), (0, 3)], 2)
    load, room, ease = d.numbers(5, 0, 60), d.numbers(7, 20, 90), d.numbers(7, 5, 20)
    plants, effort = [d.number(60, 160), 0, d.number(0, 120), 0, 0], d.numbers(7, 0, 4 * d.randint(0, 1))

    def state(x, y, one):
        flow, angle, made, shed = y[:7], y[7:12], y[12:17], y[17:]
        laws = [flow[k] - ease[k] * (1 - x[k]) * (angle[i] - angle[j]) for k, (i, j) in enumerate(lines)]
        nodes = [made[i] + shed[i] - net - load[i] * one for i, net in enumerate(balances(lines, flow, range(5)))]
        return [], laws + nodes, sum(shed), d.unit * (sum(shed) - dot(effort, x) * one), []

    return game(7, [(-most, most) for most in room] + [(-50, 50)] * 5 + [(0, v) for v in plants + load], state, 3)


def knockouts(d):
    """A metabolism, whose matrix is no network. Sometimes the leader must knock out exactly two reactions."""
    uses = [[d.choice([-2, -1, 0, 0, 1, 1.5]) for _ in range(10)] for _ in range(4)]
    most, growth, secreted = d.numbers(10, 2, 10), d.numbers(10, 0, 2), d.numbers(10, -1, 3)
    least = d.choice([0, 3.001])

    def state(x, y, one):
        limits = [y[k] - most[k] * (1 - x[k]) * one for k in range(7)]
        grown = dot(growth, y)
        return limits, [dot(row, y) for row in uses], -d.unit * grown, dot(secreted, y), [least * one - grown]

    return game(7, [(0, top) for top in most], state, 2, exactly=d.random() < 0.3)


def packing(d):
    """Interdiction of a knapsack with several rows."""
    weights, profit = [d.numbers(7, 0, 6) for _ in range(3)], [round(v) for v in d.numbers(7, 0, 20)]

    def state(x, y, one):
        limits = [y[k] + (x[k] - 1) * one for k in range(7)] + [dot(row, y) - 9.003 * one for row in weights]
        return limits, [], -dot(profit, y), -d.unit * dot(profit, y), []

    return game(7, [(0, 1)] * 7, state, 3, whole=True)


def cliques(d):
    """The leader deletes edges, so that the heaviest clique is light. Sometimes the follower must have node 0 or 1."""
    edges, worth = d.sample(list(combinations(range(5), 2)), 8), [d.randint(0, 1 if d.coarse else 6) for _ in range(5)]
    must = d.randint(0, 2)

    def state(x, y, one):
        limits = [y[5 + k] + (x[k] - 1) * one for k in range(8)] + [must * one - y[0] - y[1]]
        for i, j in combinations(range(5), 2):
            limits.append(y[i] + y[j] - one - (y[5 + edges.index((i, j))] if (i, j) in edges else 0))
        return limits, [], -dot(worth, y[:5]), -dot(worth, y[:5]), []

    return game(8, [(0, 1)] * 13, state, 3, whole=True)


def binary_program(d):
    """One program whose variables are shared out between the two, as in the files derived from MIPLIB."""
    rows = [[d.randint(-3, 5) for _ in range(12)] for _ in range(4)]
    sides, cost, gain = [d.randint(2, 9) for _ in rows], [d.randint(-4, 3) for _ in range(7)], d.numbers(12, -3, 3)
    equations = d.random() < 0.3

    def state(x, y, one):
        both = [value * one for value in x] + list(y)
        limits = [dot(row, both) - side * one for row, side in zip(rows, sides)]
        return limits[1:], [y[0] + y[1] + both[0] - one] * equations, dot(cost, y), dot(gain, both), limits[:1]

    return game(5, [(0, 1)] * 7, state, 5, whole=True)


SWITCHED = {
    family.__name__: family
    for family in (
        flow_interdiction,
        road_closures,
        detours,
        delays,
        line_outages,
        knockouts,
        packing,
        cliques,
        binary_program,
    )
}


def as_model(case):
    model = gbilevel.BilevelModel()
    x = model.leader.addVars(case.switches, vtype="B").values()
    y = [model.follower.addVar(*ends, vtype="I" if case.whole else "C") for ends in case.bounds]
    limits, equations, cost, gain, coupling = case.state(list(x), y, 1)
    model.leader.addConstr(sum(x) == case.budget if getattr(case, "exactly", False) else sum(x) <= case.budget)
    model.leader.addConstrs(coupling[k] <= 0 for k in range(len(coupling)))
    model.follower.addConstrs(limits[k] <= 0 for k in range(len(limits)))
    model.follower.addConstrs(equations[k] == 0 for k in range(len(equations)))
    model.follower.setObjective(cost)
    model.leader.setObjective(gain, GRB.MAXIMIZE)
    return model


@cache
def _corners(count):
    return np.array([(*point, 1.0) for point in product((0, 1), repeat=count)])


def _least(case, body, limits, equations):
    """Infinite if there is no point."""
    below, level = (np.reshape(rows, (-1, len(body))) for rows in (limits, equations))
    if case.whole:
        points = _corners(len(body) - 1)
        return (points @ body)[(points @ below.T <= 1e-9).all(1) & (points @ level.T == 0).all(1)].min(initial=math.inf)
    unit = abs(body).max() or 1
    solved = linprog(body[:-1] / unit, below[:, :-1], -below[:, -1], level[:, :-1], -level[:, -1], case.bounds)
    return {0: (solved.fun or 0) * unit + body[-1], 2: math.inf, 3: -math.inf}[solved.status]


@cache
def optimum(family, seed, stance):
    case = SWITCHED[family](Dice(seed))
    *y, one = np.eye(len(case.bounds) + 1)
    best = -math.inf
    for x in product((0, 1), repeat=case.switches):
        if sum(x) > case.budget or (getattr(case, "exactly", False) and sum(x) < case.budget):
            continue
        limits, equations, cost, gain, coupling = case.state(x, y, one)
        if math.isinf(least := _least(case, cost, limits, equations)):
            continue
        if not coupling and np.linalg.matrix_rank([cost[:-1], gain[:-1]]) < 2 and cost[:-1].any():
            best = max(best, gain[-1] + (least - cost[-1]) * (gain[:-1] @ cost[:-1]) / (cost[:-1] @ cost[:-1]))
            continue
        ties = [*limits, (cost - least * one) / (abs(cost).max() or 1) - 1e-11 * one]
        if stance == "optimistic":
            best = max(best, -_least(case, -gain, ties + coupling, equations))
        elif all(_least(case, -row, ties, equations) >= -1e-7 for row in coupling):
            best = max(best, _least(case, gain, ties, equations))
    return best


def tolls(d):
    """Two groups of drivers, who may be counted in their flows. Some tolls have a ceiling, or a subsidy."""
    arcs = [(0, 1), (0, 2), (1, 2), (2, 1), (1, 3), (2, 3), (0, 3)]
    tolled = d.sample(range(6), 3)
    cost = d.numbers(6, 1, 9) + [d.number(12, 30)]
    model = gbilevel.BilevelModel()
    ends = [(d.choice([0, 0, -0.5]), d.choice([math.inf, math.inf, 4.5])) for _ in tolled]
    prices = [model.leader.addVar(*pair) for pair in ends]
    options, revenue, costs = [], 0, 0
    together = d.random() < 0.5
    for name in "ab":
        level = model.follower if together else model.addFollower(name)
        drivers, care, upkeep = d.choice([1, 1, 2.5, 40]), d.choice([1, 1, 0.5]), d.numbers(7, 0, 1)
        flow = list(level.addVars(7).values())
        for node, net in enumerate(balances(arcs, flow, range(3))):
            level.addConstr(net == drivers * (node == 0))
        paid = dot(prices, [flow[k] for k in tolled])
        costs = costs * together + dot(cost, flow) + care * paid
        level.setObjective(costs)
        revenue += d.unit * (paid - dot(upkeep, flow))
        paths = [[k in path for k in range(7)] for path in ([6], [0, 4], [1, 5], [0, 2, 5], [1, 3, 4])]
        used = [np.array(path, float)[tolled] for path in paths]
        options.append(
            [
                (np.r_[care * some, dot(cost, path)], d.unit * drivers * np.r_[some, -dot(upkeep, path)])
                for path, some in zip(paths, used)
            ]
        )
    model.leader.setObjective(revenue, GRB.MAXIMIZE)
    return model, _priced_optimum(options, ends, [])


def guards(d):
    """Two kinds of attacker each pick a target, and see the odds that it is guarded."""
    model = gbilevel.BilevelModel()
    cover = list(model.leader.addVars(4, ub=1).values())
    model.leader.addConstr(sum(cover) <= 1.5)
    options, total = [], 0
    for name in "ab":
        saved, lost, loot, fine = (d.numbers(4, 0, 9) for _ in range(4))
        level = model.addFollower(name)
        attack = list(level.addVars(4).values())
        level.addConstr(sum(attack) == 1)
        level.setObjective(dot(attack, [(fine[t] + loot[t]) * cover[t] - loot[t] for t in range(4)]))
        total += d.unit * dot(attack, [(saved[t] + lost[t]) * cover[t] - lost[t] for t in range(4)])
        options.append(
            [
                (np.r_[(fine[t] + loot[t]) * at, -loot[t]], d.unit * np.r_[(saved[t] + lost[t]) * at, -lost[t]])
                for t, at in enumerate(np.eye(4))
            ]
        )
    model.leader.setObjective(total, GRB.MAXIMIZE)
    return model, _priced_optimum(options, [(0, 1)] * 4, [np.r_[1, 1, 1, 1, -1.5]])


def _priced_optimum(options, bounds, rows):
    """Optimistic. Each follower has options of a cost and a gain, both affine in the prices."""
    prices = SimpleNamespace(whole=False, bounds=bounds)
    best = -math.inf
    for chosen in product(*options):
        preferred = [cost - other for (cost, _), others in zip(chosen, options) for other, _ in others]
        best = max(best, -_least(prices, -sum(gain for _, gain in chosen), rows + preferred, []))
    return best


PRICED = {"tolls": tolls, "guards": guards}


def structure_verdict(family, seed, stance, method="auto", **options):
    """As `model_cases.verdict`."""
    if family in PRICED:
        model, best = PRICED[family](Dice(seed))
    else:
        model, best = as_model(SWITCHED[family](Dice(seed))), optimum(family, seed, stance)
    with model:
        try:
            result = gbilevel.solve(
                model, stance="optimistic" if family in PRICED else stance, method=method, **options
            )
        except gbilevel.InputError as error:
            return "skipped" if "cannot solve this model" in str(error) else f"wrong: {error}"
    slack = 1e-6 * (abs(best) + Dice(seed).unit + 1) if math.isfinite(best) else 0
    if any(step.bound is not None and step.bound < best - slack for step in result.trace):
        return f"wrong: a bound below {best}"
    if math.isinf(best):
        right = "infeasible" if best < 0 else "unbounded"
        return right if result.status == right else f"wrong: {result.status}, and not {right}"
    if result.status == "optimal" and abs(result.objective - best) <= slack:
        return "proven"
    kind = "open" if result.status in ("feasible", "unknown") else "wrong"
    return f"{kind}: {result.status} {result.objective} for {best}"
