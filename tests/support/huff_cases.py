"""Seeded small Huff games, and brute force on them in logarithms. It shares no code with the package."""

import math
import random
from functools import cache
from itertools import combinations

from cases import instance_of


class HuffOracle:
    def __init__(self, data):
        self.data, self.sites, (market,) = data, data["sites"], data["markets"]
        self.ours, self.theirs = (frozenset(data.get(f"{firm}_existing", ())) for firm in ("leader", "follower"))
        self.demand, self.total = market["income"], sum(market["income"])
        if "utilities" in market:
            rows = [map(math.log, row) for row in market["utilities"]]
        else:
            sizes = data.get("attraction", [1] * len(self.sites))
            rows = [[math.log(size) + self.decayed(d) for size, d in zip(sizes, row)] for row in market["distances"]]
        self.logs = [dict(zip(self.sites, row)) for row in rows]
        self.pulls, self.value = cache(self.pulls), cache(self.value)

    def decayed(self, distance):
        decay = self.data["decay"]
        return -decay["rate"] * (distance if decay["kind"] == "exponential" else math.log(decay["offset"] + distance))

    def pulls(self, stores):
        tops = [max((logs[site] for site in stores), default=-math.inf) for logs in self.logs]
        if self.data.get("split") == "best-of-each" or not stores:
            return tops
        return [top + math.log(sum(math.exp(logs[s] - top) for s in stores)) for top, logs in zip(tops, self.logs)]

    def outcome(self, plan, reply):
        pairs = zip(self.demand, self.pulls(plan), self.pulls(reply))
        return sum(demand * (1 + math.tanh((ours - theirs) / 2)) / 2 for demand, ours, theirs in pairs)

    def choices(self, firm, taken):
        closed = self.ours | self.theirs | set(taken) | set(self.data.get(f"{firm}_barred", ()))
        free, existing = (
            [site for site in self.sites if site not in closed],
            self.ours if firm == "leader" else self.theirs,
        )
        return [existing | set(part) for part in combinations(free, self.data[f"{firm}_count"])]

    def plans(self, open=(), closed=()):
        return [plan for plan in self.choices("leader", closed) if plan >= set(open)]

    def answers(self, plan):
        return self.choices("follower", () if self.data.get("shared_sites") else plan)

    def value(self, plan):
        return min(self.outcome(plan, reply) for reply in self.answers(plan))

    def replies(self, plan, within):
        return {
            reply for reply in self.answers(plan) if self.outcome(plan, reply) <= self.value(plan) + within * self.total
        }

    def optimum(self, **fixed):
        return max(map(self.value, self.plans(**fixed)))


def huff_data(seed, sites=None, most=3):
    """Ties, planes, metres, and utilities that span up to 500 orders of magnitude."""
    rng = random.Random(f"huff{seed}")
    m, n = sites or rng.randint(3, 8), rng.choice([1, 4, 9, 20])
    names, unit = [f"s{i}" for i in range(m)], rng.choice([1, 1, 1, 1 / 7, 1e-9, 1e11])
    market = {"customers": [f"c{j}" for j in range(n)], "income": [unit * rng.randint(j == 0, 9) for j in range(n)]}
    data = {"format": 1, "variant": "huff", "sites": names, "markets": [market]}
    data |= {"split": rng.choice(["all", "best-of-each"]), "shared_sites": rng.random() < 0.4}
    if (kind := rng.randrange(6)) == 0:
        market["utilities"] = [[rng.randint(1, 3) for _ in names] for _ in range(n)]
    elif kind == 1:
        span = rng.choice([1, 4, 12, 250])
        market["utilities"] = [[10 ** rng.uniform(-span, span) for _ in names] for _ in range(n)]
    else:
        side = 30_000 if kind == 2 else 10
        places = [(rng.randint(0, side), rng.randint(0, side)) for _ in range(m + n)]
        market["distances"] = [[math.dist(home, place) for place in places[:m]] for home in places[m:]]
        data["decay"] = {"kind": "exponential", "rate": rng.choice([0.002, 0.1, 0.5])}
        if kind == 3:
            data["decay"] = {"kind": "power", "rate": rng.choice([1, 2, 6]), "offset": rng.choice([0.01, 1])}
        if rng.random() < 0.5:
            data["attraction"] = [rng.choice([1, 2, 50]) for _ in names]
    free = list(names)
    for firm in ("leader", "follower"):
        if len(free) > 3 and rng.random() < 0.25:
            data[f"{firm}_existing"] = [free.pop(rng.randrange(len(free)))]
    data["leader_count"] = rng.randint("leader_existing" not in data, min(most, len(free) - 1))
    room = len(free) - (0 if data["shared_sites"] else data["leader_count"])
    data["follower_count"] = rng.randint("follower_existing" not in data, min(most, room))
    if rng.random() < 0.2:
        spare = rng.sample(free, max(0, min(2, len(free) - data["leader_count"] - data["follower_count"])))
        data |= {"leader_barred": spare[:1], "follower_barred": spare[1:]}
    return data


@cache
def huff_case(seed, sites=None, most=3):
    data = huff_data(seed, sites, most)
    return instance_of(data), HuffOracle(data)
