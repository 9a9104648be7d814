"""Models whose followers each share out one total, by brute force in exact fractions. It shares no code with gbilevel.

Models are in the form of `stated_models`; the leader maximises over whole numbers, and the followers minimise. Once a
follower's integers are chosen, its cost is separable and each row has one continuous variable, except for a single
equation with positive weights. Some price then makes every variable's own best amount add up to that total.
"""

from fractions import Fraction
from itertools import pairwise, product
from math import inf
from typing import NamedTuple

from curved_oracle import at, holds


class Item(NamedTuple):
    name: str
    low: Fraction
    high: Fraction
    weight: Fraction
    cost: Fraction
    curve: Fraction

    def amounts(self, price):
        """The least and the most that minimise its cost, less the price of its part of the total."""
        slope = self.cost - price * self.weight
        if self.curve:
            return (min(max(-slope / (2 * self.curve), self.low), self.high),) * 2
        return (self.high if slope < 0 else self.low), (self.low if slope > 0 else self.high)


def split(item, known):
    """A row or an objective as (constant, slope by name, square's factor by name) in the variables not known."""
    constant, slopes, curves = Fraction(0), {}, {}
    terms = [((name,), factor) for name, factor in item.get("linear", {}).items()]
    for names, factor in terms + [((a, b), factor) for a, b, factor in item.get("quadratic", ())]:
        for name in names:
            factor *= known.get(name, 1)
        match [name for name in names if name not in known]:
            case []:
                constant += factor
            case [name]:
                slopes[name] = slopes.get(name, 0) + factor
            case [name, same]:
                assert name == same
                curves[name] = curves.get(name, 0) + factor
    return constant, slopes, curves


def shared_out(items, total):
    """The extreme cheapest amounts by name, and the least and the most of the prices."""
    prices = sorted({(one.cost + 2 * one.curve * end) / one.weight for one in items for end in (one.low, one.high)})
    sums = [[sum(one.weight * one.amounts(price)[end] for one in items) for end in (0, 1)] for price in prices]
    clearing = [price for price, (least, most) in zip(prices, sums) if least <= total <= most]
    for (left, (_, below)), (right, (above, _)) in pairwise(zip(prices, sums)):
        if below < total < above:
            clearing.append(left + (right - left) * (total - below) / (above - below))
    points = set()
    ranges = [one.amounts(clearing[0]) for one in items] if clearing else []
    for k, (least, most) in enumerate(ranges):
        for ends in product(*(set(pair) for pair in (*ranges[:k], (0,), *ranges[k + 1 :]))):
            rest = (total - sum(one.weight * end for one, end in zip(items, ends))) / items[k].weight
            if least <= rest <= most:
                points.add((*ends[:k], rest, *ends[k + 1 :]))
    return [dict(zip((one.name for one in items), point)) for point in points], {*clearing[:1], *clearing[-1:]}


def replies_with(reals, rows, cost, known):
    ends = {one["name"]: [Fraction(one["lb"]), Fraction(one["ub"])] for one in reals}
    for row in rows:
        constant, slopes, _ = split(row, known)
        if len(slopes) > 1:
            weights, total = slopes, row["rhs"] - constant
        elif slopes:
            ((name, slope),) = slopes.items()
            upper = (slope > 0) == (row["sense"] == "<=")
            ends[name][upper] = (min if upper else max)(ends[name][upper], (row["rhs"] - constant) / slope)
        elif not holds(row, known):
            return [], set()
    if any(low > high for low, high in ends.values()):
        return [], set()
    _, slopes, curves = split(cost, known)
    items = [Item(name, *pair, weights[name], slopes.get(name, 0), curves.get(name, 0)) for name, pair in ends.items()]
    points, prices = shared_out(items, total)
    return [known | point for point in points], prices


def optimal_replies(data, level, plan):
    """The extreme ones, each with the extreme values of the total's dual, if the model has that."""
    own = [one for one in data["variables"] if one["level"] == level]
    rows, cost = [row for row in data["rows"] if row["level"] == level], data["objectives"][level]
    whole, reals = ([one for one in own if (one["type"] == "C") == real] for real in (False, True))
    duals = [dual["name"] for dual in data.get("duals", ()) if dual["row"] in {row["name"] for row in rows}]
    found = []
    for choice in product(*(range(one["lb"], one["ub"] + 1) for one in whole)):
        points, prices = replies_with(reals, rows, cost, plan | dict(zip((one["name"] for one in whole), choice)))
        for point in points:
            found += [(at(cost, point), point | dict.fromkeys(duals, price)) for price in (prices if duals else [0])]
    least = min((value for value, _ in found), default=inf)
    return [point for value, point in found if value == least]


def worths(data):
    """By stance, and then by plan. Over continuous ties, the leader must be linear in each variable and have no row."""
    ours = [one for one in data["variables"] if one["level"] == "leader"]
    rows = [row for row in data["rows"] if row["level"] == "leader"]
    found = {"optimistic": {}, "pessimistic": {}}
    for values in product(*(range(one["lb"], one["ub"] + 1) for one in ours)):
        plan = dict(zip((one["name"] for one in ours), values))
        choices = [optimal_replies(data, level, plan) for level in data["objectives"] if level != "leader"]
        points = [{name: value for part in parts for name, value in part.items()} for parts in product(*choices)]
        gains = [
            at(data["objectives"]["leader"], one) if all(holds(row, one) for row in rows) else -inf for one in points
        ]
        found["optimistic"][values] = max(gains, default=-inf)
        found["pessimistic"][values] = min(gains, default=-inf)
    return found
