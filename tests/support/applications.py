"""Seeded models that are shaped like applications, with decimal data; other ways to state one; and the verdict."""

import copy
import random
from fractions import Fraction
from functools import lru_cache
from math import inf

from allocation_oracle import worths
from curved_oracle import rescaled
from stated_models import stated

import gbilevel


class Sketch:
    """Writes a model's data. In a third of them the numbers are coarse, so that ties are common."""

    def __init__(self, family, seed):
        self.rng = random.Random(f"{family} {seed}")
        self.coarse = seed % 3 == 0
        self.data = {"variables": [], "rows": [], "objectives": {"leader": {"sense": "max"}}}

    def number(self, low, high, digits=2):
        low, high = Fraction(str(low)), Fraction(str(high))
        share = Fraction(self.rng.randint(0, 2), 2) if self.coarse else Fraction(self.rng.random())
        return round(low + share * (high - low), digits)

    def variable(self, level, name, most, kind="C"):
        self.data["variables"].append({"name": name, "level": level, "lb": 0, "ub": most, "type": kind})
        return name

    def _add(self, item, terms):
        for factor, *names in terms:
            if len(names) == 1:
                item.setdefault("linear", {})[names[0]] = item.get("linear", {}).get(names[0], 0) + factor
            elif factor:
                item.setdefault("quadratic", []).append([*names, factor])
        return item

    def row(self, level, sense, side, *terms):
        name = f"row{len(self.data['rows'])}"
        self.data["rows"].append(self._add({"name": name, "level": level, "sense": sense, "rhs": side}, terms))
        return name

    def objective(self, level, *terms):
        self._add(self.data["objectives"].setdefault(level, {"sense": "min"}), terms)


def procurement(s):
    """A mill grants discounts on two grades. A baker signs with some grades, each with a least order, and blends."""
    curved, blend = s.rng.random() < 0.6, []
    for k in range(s.rng.randint(3, 4)):
        most = s.number(40, 120, 1)
        signed, bought = s.variable("follower", f"signed{k}", 1, "I"), s.variable("follower", f"bought{k}", most)
        s.row("follower", "<=", 0, (1, bought), (-most, signed))
        s.row("follower", ">=", 0, (1, bought), (-s.number(5, 25, 1), signed))
        s.objective("follower", (s.number(11, 15), bought), (s.number(20, 90), signed))
        s.objective("follower", (curved * s.number(0.004, 0.05, 3), bought, bought))
        blend.append((1 if s.coarse else s.number(0.8, 1.2), bought))
        if k < 2:
            discount, step = s.variable("leader", f"discount{k}", 3, "I"), s.number(0.5, 1.5)
            s.objective("follower", (-step, discount, bought))
            s.objective("leader", (s.number(3, 7), bought), (-step, discount, bought))
    s.row("follower", "==", s.number(60, 110, 1), *blend)


def irrigation(s):
    """An authority sells water quotas to two farms, which pick crops with falling returns. Their runoff is capped."""
    runoff = []
    for farm in ("follower", "second"):
        quota, water = s.variable("leader", f"{farm}_quota", 3, "I"), [(1, s.variable(farm, f"{farm}_unused", 900))]
        s.objective("leader", (s.number(-40, 10), quota))
        for k in range(2):
            most = s.number(20, 60, 1)
            sown, area = s.variable(farm, f"{farm}_sown{k}", 1, "I"), s.variable(farm, f"{farm}_area{k}", most)
            s.row(farm, "<=", 0, (1, area), (-most, sown))
            s.objective(farm, (-s.number(20, 40), area), (s.number(0.1, 0.5), area, area), (s.number(100, 400), sown))
            s.objective("leader", (s.number(-2, 8), area))
            water.append((s.number(2, 4, 1), area))
            runoff.append((s.number(0.5, 1.5), area))
        s.row(farm, "==", s.number(30, 60, 1), *water, (-s.number(20, 50, 1), quota))
    s.row("leader", "<=", s.number(45, 110, 1) + Fraction(1, 997), *runoff)


def charging(s):
    """A utility prices two of three periods. Fleets spread their charging, and the utility pays for the peaks."""
    prices = [s.variable("leader", f"price{t}", 4, "I") for t in range(2)]
    fleets, step = ("follower", "second", "third")[: s.rng.randint(2, 3)], s.number(0.02, 0.06)
    for fleet in fleets:
        loads = [s.variable(fleet, f"{fleet}_load{t}", s.number(30, 70, 1)) for t in range(3)]
        s.row(fleet, "==", s.number(50, 85, 1), *((1, load) for load in loads))
        for load in loads:
            s.objective(fleet, (s.number(0.1, 0.3), load), (s.number(0.001, 0.005, 4), load, load))
        for price, load in zip(prices, loads):
            s.objective(fleet, (step, price, load))
            s.objective("leader", (step, price, load))
    for t in range(3):
        cost = s.number(0.0002, 0.002, 4)
        s.objective("leader", *((-cost, f"{a}_load{t}", f"{b}_load{t}") for a in fleets for b in fleets))


def reserve(s):
    """A firm holds back blocks of two batteries from two reserve markets, and is paid their clearing prices."""
    held = [s.variable("leader", f"held{k}", 3, "I") for k in range(2)]
    s.data["duals"] = []
    for market in ("follower", "second"):
        offers = [s.variable(market, f"{market}_sold{k}", s.number(20, 40, 1)) for k in range(4)]
        backstop = s.variable(market, f"{market}_backstop", 500)
        s.objective(market, (s.number(60, 90), backstop), *((s.number(10, 50), offer) for offer in offers))
        balance = s.row(market, "==", s.number(50, 110, 1), *((1, offer) for offer in (*offers, backstop)))
        s.data["duals"].append({"name": f"{market}_price", "row": balance, "lb": None, "ub": None})
        for blocks, offer in zip(held, offers):
            s.row(market, "<=", 30, (1, offer), (s.number(5, 10, 1), blocks))
            s.objective("leader", (1, f"{market}_price", offer), (-s.number(5, 15), offer))


def checkpoints(s):
    """Checkpoints narrow some crossings and slow them down. A smuggler bribes for crossings, and splits a load."""
    posts, loads = [], []
    for k in range(s.rng.randint(3, 4)):
        post, most = s.variable("leader", f"post{k}", 1, "I"), s.number(30, 70, 1)
        bribed, load = s.variable("follower", f"bribed{k}", 1, "I"), s.variable("follower", f"load{k}", most)
        s.row("follower", "<=", 0, (1, load), (-most, bribed), (most * s.number(0.2, 0.6), post, bribed))
        s.objective("follower", (s.number(2, 4), load), (s.number(0, 2), post, load), (s.number(0, 60), bribed))
        s.objective("leader", (s.number(1, 3), post, load), (-s.number(5, 25), post), (s.number(-6, 6), bribed))
        posts.append((1, post))
        loads.append((1, load))
    s.row("follower", "==", s.number(40, 80, 1), *loads)
    s.row("leader", "<=", 2, *posts)


def berths(s):
    """A port dredges two terminals. Two shipping lines rent cranes and split their boxes; the cranes are few."""
    depths, cranes = [s.variable("leader", f"depth{k}", 2, "I") for k in range(2)], []
    s.objective("leader", *((-s.number(100, 900), depth) for depth in depths))
    for line in ("follower", "second"):
        boxes = [s.variable(line, f"{line}_boxes{k}", 2000) for k in range(3)]
        s.row(line, "==", s.number(600, 1400, 0), *((1, count) for count in boxes))
        s.objective(line, (s.number(14, 18), boxes[2]))
        for depth, count in zip(depths, boxes):
            crane = s.variable(line, f"{count}_cranes", 2, "I")
            s.row(line, "<=", 0, (1, count), (-s.number(300, 500, 0), crane))
            s.row(line, "<=", s.number(200, 400, 0), (1, count), (-s.number(100, 300, 0), depth))
            s.objective(line, (s.number(8, 12), count), (s.number(600, 1800, 0), crane))
            s.objective("leader", (s.number(1, 3), count))
            cranes.append((1, crane))
    s.row("leader", "<=", s.rng.randint(3, 6), *cranes)


FAMILIES = {one.__name__: one for one in (procurement, irrigation, charging, reserve, checkpoints, berths)}


@lru_cache(maxsize=4)
def application(family, seed):
    """Its data, and every plan's worth by stance."""
    FAMILIES[family](sketch := Sketch(family, seed))
    return sketch.data, worths(sketch.data)


def with_idle_follower(data, rng):
    """Presolve cannot take it away."""
    data["variables"] += [{"name": name, "level": "idle", "lb": 0, "ub": 2, "type": "C"} for name in ("a", "b")]
    data["rows"].append({"name": "idle", "level": "idle", "linear": {"a": 1, "b": 1}, "sense": "==", "rhs": 1})
    data["objectives"]["idle"] = {"sense": "min", "linear": {"a": 1, "b": 2}}


def reordered(data, rng):
    rng.shuffle(data["variables"])
    rng.shuffle(data["rows"])


def with_redundant_row(data, rng):
    """A looser copy of an inequality, so that it takes no share of a dual."""
    rows = [row for row in data["rows"] if row["sense"] == "<="]
    for row in rng.sample(rows, min(2, len(rows))):
        data["rows"].append(
            row | {"name": f"{row['name']} again", "rhs": row["rhs"] + rng.choice([Fraction(1, 2), 1000])}
        )


def with_zero_terms(data, rng):
    names = [one["name"] for one in data["variables"]]
    for item in (*data["rows"], *data["objectives"].values()):
        item["linear"] = {rng.choice(names): 0} | item.get("linear", {})
        item["quadratic"] = [*item.get("quadratic", ()), [rng.choice(names), rng.choice(names), 0]]


RESTATEMENTS = {
    "as it is": lambda data, rng: None,
    "idle follower": with_idle_follower,
    "reordered": reordered,
    "redundant row": with_redundant_row,
    "zero terms": with_zero_terms,
    "rescaled": None,
}


def restated(data, way, seed):
    """The same model stated in another way, and the factor on its objective."""
    if way == "rescaled":
        data, units = rescaled(data, seed)
        return data, units["objective"]
    RESTATEMENTS[way](data := copy.deepcopy(data), random.Random(seed))
    return data, 1


def application_verdict(family, seed, stance, way="as it is", env=None, checked=False, **options):
    """As `model_cases.verdict`."""
    data, worth = application(family, seed)
    given, factor = restated(data, way, seed)
    try:
        model = stated(given, env)[0]
    except gbilevel.InputError as error:
        if way != "rescaled" or "gurobipy would drop" not in str(error):
            raise
        return "skipped"
    with model:
        result = gbilevel.solve(model, stance=stance, threads=1, time_limit=20, **options)
        if checked and (mismatches := gbilevel.check(model, result)):
            return f"wrong: check says {mismatches}"
    optimum = max(worth[stance].values())
    slack = 1e-5 + 1e-6 * abs(optimum) if optimum > -inf else 0
    bound = -inf if result.status == "infeasible" else inf if result.bound is None else result.bound / factor
    if bound < optimum - slack:
        return f"wrong: {result.status} with the bound {bound}, below the optimum {float(optimum)}"
    if result.objective is not None:
        plan = tuple(round(result.leader[one["name"]]) for one in data["variables"] if one["level"] == "leader")
        if abs(result.objective / factor - worth[stance][plan]) > slack:
            return f"wrong: the plan {plan} is worth {float(worth[stance][plan])}, not {result.objective / factor}"
    if result.status in ("optimal", "infeasible"):
        return "proven" if result.status == "optimal" else "infeasible"
    return f"open: {result.status} {result.notes}"
