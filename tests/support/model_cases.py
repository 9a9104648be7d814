"""Seeded small general models with the numbers that users bring, and the verdict on a solve of one."""

import random
from fractions import Fraction
from math import inf

import gurobipy as gp
from gurobipy import GRB
from model_oracle import Model, ModelOracle, Variable, at

import gbilevel

TROUBLES = ("plain", "big-m", "penalty", "rescaled", "fixed", "unbounded", "several")
WAYS = ("twinned", "adversaries", "sampling", "kkt", "strong-duality", "dualisation", "enumeration")


def base_model(rng, stance):
    """Small numbers, so that ties are common. The rows hold at `inside`."""
    follower = rng.choice(["integer", "continuous", "mixed"])
    priced = follower == "continuous" and stance == "optimistic" and rng.random() < 0.6  # continuous linking variables
    divisor, binary = rng.choice([1, 1, 2, 10, 7]), rng.random() < 0.5

    def number(spread, density=0.75):
        return Fraction(rng.randint(-spread, spread) * (rng.random() < density), divisor)

    def variable(theirs, integer, width):
        low = rng.choice([0, 0, 0, -1, 2])
        values = range(low, low + width + 1) if integer else None
        return Variable(theirs, integer, low, low + width, number(5), number(rng.choice([1, 3])), values)

    variables = [
        variable(False, not priced or k == 1, 1 if binary else rng.randint(1, 3)) for k in range(rng.randint(1, 3))
    ]
    kinds = {"integer": [True] * 3, "continuous": [False] * 3, "mixed": [False, True, rng.random() < 0.5]}[follower]
    variables += [
        variable(True, kind, rng.randint(1, 3)) for kind in kinds[: rng.randint(1 + (follower == "mixed"), 3)]
    ]
    linked = len(variables)
    if rng.random() < 0.25:
        variables.append(variable(False, False, 4))
    inside = {k: rng.randint(one.lower, one.upper) for k, one in enumerate(variables)}
    model = Model(variables)
    for theirs in [True] * rng.randint(1, 3) + [False] * rng.randint(0, 2):
        coupling = theirs or rng.random() < 0.4
        columns = [k for k in range(linked if theirs else len(variables)) if coupling or not variables[k].theirs]
        terms, equal = {k: number(4) for k in columns}, rng.random() < 0.1
        model.rows.append(
            (terms, at(terms, inside) + (0 if equal else Fraction(rng.randint(0, 5), divisor)), equal, theirs)
        )
    if rng.random() < 0.15:
        sign = rng.choice([-2, 2])
        for one in variables:
            one.gain = sign * one.cost if one.theirs else one.gain
    return model, inside, follower


def add_big_m(model, rng, inside, follower, top=7):
    """Switch rows off by an integer of either level, and switch a follower's variable on."""
    integers = [k for k, one in enumerate(model.variables) if one.integer and one.lower is not None]
    switches = integers or [k for k, one in enumerate(model.variables) if not one.theirs and one.lower is not None][:1]
    for _ in range(rng.randint(1, 3) if switches else 0):
        k, big = rng.choice(switches), Fraction(10 ** rng.choice([top - 3, top - 1, top, top]))
        sign, end = rng.choice([(-1, model.variables[k].lower), (1, model.variables[k].upper)])
        if end is None:
            continue
        if rng.random() < 0.5:
            terms, side, _, theirs = model.rows.pop(rng.randrange(len(model.rows)))
            if theirs and not model.variables[k].integer and not any(row[0].get(k) for row in model.rows if row[3]):
                theirs = theirs and bool(terms.get(k))
        else:
            item = rng.choice([k for k, one in enumerate(model.variables) if one.theirs])
            terms = {item: rng.choice([1, 1, 3, Fraction(1, 20), Fraction(1, 1000)])}
            side, theirs = terms[item] * rng.randint(0, 2), rng.random() < 0.85
        big *= min((abs(value) for value in terms.values() if value), default=1)
        model.rows.append((terms | {k: sign * big}, side + sign * big * end, False, theirs))


def add_penalty(model, rng, inside, follower, top=9):
    """Soft rows for either level, or a penalty on top of ordinary costs."""
    costs = [abs(part) for one in model.variables for part in (one.cost, one.gain) if part]
    penalty = min(costs, default=1) * 10 ** rng.choice([top - 4, top - 2, top - 1, top, top])
    level = rng.choice(["cost", "cost", "cost", "gain", "both"])
    if rng.random() < 0.3:
        chosen = [one for one in model.variables if one.theirs and rng.random() < 0.7]
        sign = rng.choice([-1, 1])
        for one in chosen:
            one.cost += sign * penalty * (level != "gain")
            one.gain -= sign * penalty * (level != "cost")
        return
    for r, (terms, side, equal, theirs) in enumerate(model.rows):
        if theirs and not equal and rng.random() < 0.7 and sum(one.theirs for one in model.variables) < 4:
            integer = follower == "integer" and rng.random() < 0.5
            upper = 3 if integer else rng.choice([None, None, 10])
            gain = -penalty if level != "cost" else Fraction(rng.randint(-2, 2))
            cost = penalty if level != "gain" else Fraction(rng.randint(1, 3))
            model.variables.append(Variable(True, integer, 0, upper, gain, cost, range(4) if integer else None))
            model.rows[r] = (terms | {len(model.variables) - 1: -1}, side - rng.randint(0, 2), False, True)


def add_fixed(model, rng, inside, follower):
    for theirs in rng.choice([[False], [True], [False, True]]):
        value = Fraction(rng.randint(-3, 9), rng.choice([2, 4, 10, 3]))
        model.variables.append(Variable(theirs, False, value, value, Fraction(rng.randint(-3, 3)), Fraction(1)))
        for r, (terms, side, equal, own) in enumerate(model.rows):
            factor, shift = rng.randint(-2, 2), 0 if equal else Fraction(rng.randint(0, 3), 4)
            model.rows[r] = (terms | {len(model.variables) - 1: factor}, side + factor * value + shift, equal, own)


def remove_bounds(model, rng, inside, follower):
    """Bounds become rows, or vanish: an integer's only where its cost keeps it in a known range."""
    for k, one in enumerate(model.variables):
        if one.upper is None or one.lower == one.upper or rng.random() < 0.3:
            continue
        rows = [(terms.get(k, 0), equal) for terms, _, equal, theirs in model.rows if theirs and terms.get(k)]
        if not one.integer and rng.random() < 0.7:
            one.upper = rng.choice([None, None, None, 10**6, 10**9])
            one.lower = None if rng.random() < 0.2 else one.lower
        elif one.theirs and one.integer and one.cost > 0 and all(factor > 0 and not equal for factor, equal in rows):
            one.upper = None
        else:
            model.rows.append(({k: rng.choice([1, 2]) * 1}, None, False, one.theirs))
            model.rows[-1] = (model.rows[-1][0], model.rows[-1][0][k] * one.upper, False, one.theirs)
            one.upper = None


def troubled(trouble, seed, stance):
    """A model, and whether to state it in odd units."""
    rng = random.Random(f"{trouble}{seed}{stance}")
    model, inside, follower = base_model(rng, stance)
    steps = {"big-m": add_big_m, "penalty": add_penalty, "fixed": add_fixed, "unbounded": remove_bounds}
    chosen = [name for name in steps if name == trouble or (trouble == "several" and rng.random() < 0.6)]
    if trouble == "big-m" and rng.random() < 0.5:  # without bounds, a big-M cannot be tightened away
        chosen.append("unbounded")
    for name in chosen:
        steps[name](model, rng, inside, follower)
    return model, trouble == "rescaled" or (trouble == "several" and rng.random() < 0.5)


def stated(model, rng, rescaled, env=None):
    """The model in gbilevel, and the factor from the oracle's gain to its objective."""

    def factor(most):
        return (
            Fraction(10) ** rng.randint(-most, most) * rng.choice([1, 1, Fraction(37, 10), Fraction(1, 3)])
            if rescaled
            else 1
        )

    made = gbilevel.BilevelModel(env=env)
    units = [1 if one.integer else factor(6) for one in model.variables]
    columns = [
        (made.follower if one.theirs else made.leader).addVar(
            -inf if one.lower is None else float(one.lower * unit),
            inf if one.upper is None else float(one.upper * unit),
            vtype="I" if one.integer else "C",
        )
        for one, unit in zip(model.variables, units)
    ]

    def linear(terms, scale):
        return gp.LinExpr([float(value * scale / units[k]) for k, value in terms.items()], [columns[k] for k in terms])

    for terms, side, equal, theirs in model.rows:
        scale = factor(6) * rng.choice([1, -1])
        while any(0 < abs(value * scale / units[k]) < 1e-12 for k, value in terms.items()):  # Gurobi would drop it
            scale *= 10
        while abs(side * scale) > 1e18:  # Gurobi would take it for infinite
            scale /= 10
        body, side = linear(terms, scale), float(side * scale)
        (made.follower if theirs else made.leader).addConstr(
            body == side if equal else body <= side if scale > 0 else body >= side
        )
    gain, cost = factor(7) * rng.choice([1, -1]), factor(7) * rng.choice([1, -1])
    made.leader.setObjective(
        linear({k: one.gain for k, one in enumerate(model.variables)}, gain), -1 if gain > 0 else 1
    )
    costs = {k: one.cost for k, one in enumerate(model.variables)}
    made.follower.setObjective(linear(costs, cost), GRB.MINIMIZE if cost > 0 else GRB.MAXIMIZE)
    return made, gain


def one_real_link(model):
    """Whether `ModelOracle` takes it pessimistically, though a continuous variable of the leader's is linking."""
    ours = [(k, one) for k, one in enumerate(model.variables) if not one.theirs and not one.integer]
    links = [
        one
        for k, one in ours
        if (one.lower is None or one.lower != one.upper) and any(row[0].get(k) for row in model.rows if row[3])
    ]
    return len(links) == 1 and None not in (links[0].lower, links[0].upper)


def verdict(trouble, seed, stance, env=None, checked=False, way="auto"):
    """Rightly "proven", "infeasible" or "unbounded"; "open" with a true plan and a valid bound; or "wrong".

    `way` is a method; or "twinned", for an idle second follower; or "adversaries", for a pessimistic model with a
    continuous linking variable. A model to which it does not apply is "skipped".
    """
    model, rescaled = troubled(trouble, seed, "optimistic" if way == "adversaries" else stance)
    if way == "adversaries" and not one_real_link(model):
        return "skipped"
    made, factor = stated(model, random.Random(seed), rescaled, env)
    with made:
        if way == "twinned":
            second = made.addFollower("second")
            second.setObjective(second.addVar(ub=1))
        method = "auto" if way in ("twinned", "adversaries") else way
        try:
            result = gbilevel.solve(made, stance=stance, method=method, threads=1, time_limit=20)
        except gbilevel.InputError as error:
            if "cannot solve this model" not in str(error):
                raise
            return "skipped"
        if checked and (mismatches := gbilevel.check(made, result)):
            return f"wrong: check says {mismatches}"
    optimum = ModelOracle(model).optimum(stance)
    stated_slack = result.tolerance / abs(factor) if way == "sampling" else 0
    slack = 1e-5 + stated_slack + 1e-11 * abs(optimum) if abs(optimum) < inf else 0
    if result.objective is not None and result.objective / factor > optimum + slack:
        return f"wrong: a plan worth {result.objective / factor}, above the optimum {float(optimum)}"
    if result.bound is not None and result.bound / factor < optimum - slack:
        return f"wrong: {result.status} with the bound {result.bound / factor}, below the optimum {float(optimum)}"
    if result.status in ("infeasible", "unbounded") and optimum != (inf if result.status == "unbounded" else -inf):
        return f"wrong: {result.status}, but the optimum is {float(optimum)}"
    if result.status in ("optimal", "infeasible", "unbounded"):
        return "proven" if result.status == "optimal" else str(result.status)
    return f"open{'' if abs(optimum) < inf else ' without an optimum'}: {result.status} {result.notes}"
