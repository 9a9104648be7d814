"""Small models with products, duals and several followers, by brute force in exact fractions.

It shares no code with gbilevel, and a dual is a difference quotient here. Models are in the form of `stated_models`;
every variable is bounded, the leader maximises and the followers minimise.
"""

import random
from fractions import Fraction
from itertools import combinations, product
from math import inf

KINDS = (
    "tolls", "scaled rows", "least squares", "bidding", "integer prices", "integer squares", "curved leader",
    "followers", "mixed followers", "zero-sum",
)  # fmt: skip
_NUDGE = Fraction(1, 10**6)


def at(item, values):
    linear = sum(factor * values[name] for name, factor in item.get("linear", {}).items())
    return linear + sum(factor * values[a] * values[b] for a, b, factor in item.get("quadratic", ()))


def holds(row, values, slack=0):
    excess = at(row, values) - row["rhs"]
    return {"<=": excess, ">=": -excess, "==": abs(excess)}[row["sense"]] <= slack


def solved(lines):
    """The one solution of a square system, each line ending with its right side; or None."""
    for k in range(len(lines)):
        if (r := next((r for r in range(k, len(lines)) if lines[r][k]), None)) is None:
            return None
        lines[k], lines[r] = lines[r], lines[k]
        lines[k] = [value / lines[k][k] for value in lines[k]]
        lines = [line if r == k else [a - line[k] * b for a, b in zip(line, lines[k])] for r, line in enumerate(lines)]
    return [line[-1] for line in lines]


def candidates(variables, rows, cost, values):
    """Points among which are all extreme optimal replies: the cost's stationary point on each face."""
    names = [one["name"] for one in variables]

    def placed(point):
        return values | dict(zip(names, point))

    def unit(*ks):
        return placed([Fraction(ks.count(k)) for k in range(len(names))])

    span, zero = range(len(names)), unit()
    planes = [[at(row, unit(k)) - at(row, zero) for k in span] + [row["rhs"] - at(row, zero)] for row in rows]
    planes += [
        [Fraction(k == i) for k in span] + [Fraction(one[end])]
        for i, one in enumerate(variables)
        for end in ("lb", "ub")
    ]
    bend = [[at(cost, unit(i, k)) - at(cost, unit(i)) - at(cost, unit(k)) + at(cost, zero) for k in span] for i in span]
    slope = [at(cost, unit(k)) - at(cost, zero) - bend[k][k] / 2 for k in span]
    for size in range(len(names) + 1) if any(map(any, bend)) else [len(names)]:
        for face in combinations(planes, size):
            lines = [[*bend[k], *(plane[k] for plane in face), -slope[k]] for k in span]
            lines += [[*plane[:-1], *[Fraction(0)] * size, plane[-1]] for plane in face]
            point = solved([[Fraction(value) for value in line] for line in lines])
            if point is not None and all(one["lb"] <= value <= one["ub"] for one, value in zip(variables, point)):
                yield placed(point[: len(names)])


def optimal_replies(data, level, plan, nudged=None):
    """The follower's optimum and its extreme optimal replies. `nudged` is a row's name and a change of its side."""
    own, cost = [one for one in data["variables"] if one["level"] == level], data["objectives"][level]
    rows = [row for row in data["rows"] if row["level"] == level]
    rows = [row | {"rhs": row["rhs"] + nudged[1]} if nudged and row["name"] == nudged[0] else row for row in rows]
    whole, reals = ([one for one in own if (one["type"] == "C") == real] for real in (False, True))
    points = [
        point
        for choice in product(*(range(one["lb"], one["ub"] + 1) for one in whole))
        for point in candidates(reals, rows, cost, plan | {one["name"]: v for one, v in zip(whole, choice)})
        if all(holds(row, point) for row in rows)
    ]
    least = min((at(cost, point) for point in points), default=inf)
    return least, list({tuple(point.items()): point for point in points if at(cost, point) == least}.values())


def worth(data, plan, stance, slack=0):
    """The leader's objective must be linear in the continuous followers' ties, and in each dual."""
    choices = []
    for level in data["objectives"].keys() - {"leader"}:
        least, replies = optimal_replies(data, level, plan)
        choices.append(replies)
        for dual in data.get("duals", ()) if replies else ():
            low, high = (
                (optimal_replies(data, level, plan, (dual["row"], step))[0] - least) / step
                for step in (-_NUDGE, _NUDGE)
            )
            if stance == "pessimistic" and not dual["lb"] <= low <= high <= dual["ub"]:
                return -inf
            low, high = max(low, dual["lb"]), min(high, dual["ub"])
            choices.append([{dual["name"]: low}, {dual["name"]: high}] * (low <= high))
    points = [{name: value for part in parts for name, value in part.items()} for parts in product(*choices)]
    rows = [row for row in data["rows"] if row["level"] == "leader"]
    values = [
        at(data["objectives"]["leader"], one) if all(holds(row, one, slack) for row in rows) else -inf for one in points
    ]
    return (max if stance == "optimistic" else min)(values, default=-inf)


def best_on_grid(data, stance):
    """The optimum where the leader's variables are integer, and else the best plan in sixths."""
    ours = [one for one in data["variables"] if one["level"] == "leader"]
    steps = [6 if one["type"] == "C" else 1 for one in ours]
    grids = [
        [Fraction(k, step) for k in range(one["lb"] * step, one["ub"] * step + 1)] for one, step in zip(ours, steps)
    ]
    return max(worth(data, {one["name"]: value for one, value in zip(ours, plan)}, stance) for plan in product(*grids))


def random_curved(kind, seed, stance):
    """Small whole numbers, so that ties are common."""
    rng = random.Random(f"{kind}{seed}")
    discrete = kind in ("integer prices", "integer squares", "followers") or (kind == "curved leader" and seed % 2)
    real_plan = (
        not discrete and (stance == "optimistic" or kind in ("least squares", "zero-sum")) and rng.random() < 0.7
    )
    ours = [
        {
            "name": f"x{k}",
            "level": "leader",
            "lb": 0,
            "ub": rng.choice([1, 2, 3]),
            "type": "C" if real_plan and not k else "I",
        }
        for k in range(2)
    ]
    data = {"variables": list(ours), "rows": [], "objectives": {}}
    xs, gain = (
        ["x0", "x1"],
        {"sense": "max", "linear": {"x0": rng.randint(-3, 3), "x1": rng.randint(-3, 3)}, "quadratic": []},
    )
    for level in ["follower", "second"][: 1 + ("followers" in kind)]:
        whole = discrete or (kind == "mixed followers" and level == "second")
        ys, links = [f"{level}{k}" for k in range(2)], xs[1:] if whole and real_plan else xs
        for k, name in enumerate(ys):
            real = not whole or (k and rng.random() < 0.3)
            data["variables"].append(
                {
                    "name": name,
                    "level": level,
                    "lb": rng.choice([0, 0, -1]),
                    "ub": rng.randint(1, 3),
                    "type": "C" if real else "I",
                }
            )
        cost = data["objectives"][level] = {
            "sense": "min",
            "linear": {y: rng.randint(-3, 3) for y in ys},
            "quadratic": [],
        }
        for r in range(rng.randint(1, 2)):
            linear = {name: rng.randint(-2, 2) for name in links} | {y: rng.choice([-2, -1, 1, 1, 2]) for y in ys}
            row = {"name": f"{level}_row{r}", "level": level, "linear": linear, "sense": "<=", "rhs": rng.randint(0, 4)}
            if kind == "scaled rows" or (kind == "integer prices" and rng.random() < 0.5):
                row["quadratic"] = [[rng.choice(links), rng.choice(ys), rng.choice([-1, 1, 2])]]
            data["rows"].append(row | ({"sense": "=="} if not whole and rng.random() < 0.25 else {}))
        gain["linear"] |= {y: rng.randint(-3, 3) for y in ys}
        if kind in ("tolls", "integer prices", "least squares", "integer squares", "zero-sum"):
            cost["quadratic"] += [[x, y, rng.choice([1, 1, 2, -1])] for x, y in zip(xs, ys)]
        if kind in ("tolls", "integer prices"):
            gain["quadratic"] += [
                [x, y, factor if seed % 3 else rng.randint(1, 3)] for x, y, factor in cost["quadratic"]
            ]
        if "squares" in kind:
            cost["quadratic"] += [[y, y, rng.randint(1, 2)] for y in ys] + [[*ys, rng.randint(-1, 1)]]
            gain["quadratic"] += [[rng.choice(xs + ys), rng.choice(ys), rng.randint(-2, 1)] for _ in range(2)]
        if kind == "zero-sum":
            stake = rng.choice([2, 2, 1, -1])
            gain["linear"] |= {y: stake * factor for y, factor in cost["linear"].items()}
            gain["quadratic"] += [[x, y, stake * factor] for x, y, factor in cost["quadratic"]]
    if kind == "bidding":
        data["duals"] = [{"name": "price", "row": "follower_row0", "lb": -rng.randint(2, 9), "ub": rng.randint(2, 9)}]
        gain["quadratic"].append(["price", rng.choice(["follower0", "x1"]), rng.choice([-1, 1])])
        gain["linear"]["price"] = rng.randint(-1, 1)
    if kind == "curved leader":
        gain["quadratic"] += [[rng.choice(xs), rng.choice(xs + ys), rng.randint(-2, 2)] for _ in range(3)]
        data["rows"].append(
            {
                "name": "area",
                "level": "leader",
                "quadratic": [[*xs, 1], ["x0", "x0", rng.choice([-1, 1])]],
                "sense": "<=",
                "rhs": 3,
            }
        )
    pure = all(one["type"] == "I" for one in data["variables"][2:])
    if kind != "zero-sum" and (pure or stance == "pessimistic" or kind == "least squares") and rng.random() < 0.4:
        linear = {name: rng.randint(-1, 2) for name in xs + ys}
        data["rows"].append(
            {"name": "coupling", "level": "leader", "linear": linear, "sense": "<=", "rhs": rng.randint(1, 5)}
        )
    data["objectives"]["leader"] = gain
    return data


def rescaled(data, seed):
    """The same model with its continuous variables, rows and objectives in other units. Also the units, by name."""
    rng = random.Random(seed)
    units = {one["name"]: Fraction(10) ** rng.randint(-3, 4) if one["type"] == "C" else 1 for one in data["variables"]}
    factors = {
        name: Fraction(10) ** rng.randint(-3, 4)
        for name in (*data["objectives"], *(row["name"] for row in data["rows"]))
    }
    levels = {row["name"]: row["level"] for row in data["rows"]}
    units |= {dual["name"]: factors[levels[dual["row"]]] / factors[dual["row"]] for dual in data.get("duals", ())}

    def body(item, factor):
        linear = {name: value * factor / units[name] for name, value in item.get("linear", {}).items()}
        quadratic = [[a, b, value * factor / units[a] / units[b]] for a, b, value in item.get("quadratic", ())]
        return item | {"linear": linear, "quadratic": quadratic, "rhs": item.get("rhs", 0) * factor}

    def domains(key):
        items = data.get(key, ())
        return [one | {end: one[end] * units[one["name"]] for end in ("lb", "ub") if one[end]} for one in items]

    made = {"variables": domains("variables"), "duals": domains("duals")}
    made["rows"] = [body(row, factors[row["name"]]) for row in data["rows"]]
    made["objectives"] = {level: body(goal, factors[level]) for level, goal in data["objectives"].items()}
    return made, units | {"objective": factors["leader"]}
