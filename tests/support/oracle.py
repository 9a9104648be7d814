"""Brute force on an instance file's content, in exact fractions. It shares no code with the package."""

from fractions import Fraction
from functools import cache
from itertools import combinations, product

import numpy as np
from scipy.optimize import linprog


def exact(number):
    return Fraction(number).limit_denominator(10**6)


def subsets(items):
    return [frozenset(part) for size in range(len(items) + 1) for part in combinations(items, size)]


class Oracle:
    """Values are as the user sees them. A reply is a tuple with one frozenset of sites for each market."""

    def __init__(self, data):
        self.data, self.variant, self.sites = data, data["variant"], data["sites"]
        self.markets = data["markets"]
        self.ours = frozenset(data.get("leader_existing", ()))
        self.theirs = frozenset(data.get("follower_existing", ()))
        default = "strict" if self.variant in ("static", "centroid") else "free"
        self.strict = data.get("leader_choice", default) == "strict"
        self.sign = -1 if self.variant == "dynamic" else 1
        self.customers = [[self.customer(m, j) for j in range(len(m["customers"]))] for m in self.markets]
        self.replies = cache(self.replies)
        self.payoff = cache(self.payoff)

    def customer(self, market, j):
        far = set()
        for site, distance in zip(self.sites, market["distances"][j] if "distances" in market else ()):
            if distance is None or distance > self.data.get("max_distance", distance):
                far.add(site)

        def row(key, default):
            entry = market[key][j] if key in market else default
            entries = entry if isinstance(entry, list) else [entry] * len(self.sites)
            return dict(zip(self.sites, map(exact, entries)))

        if "preferences" in market:
            rank = {site: place for place, site in enumerate(market["preferences"][j])}
        else:
            shared = self.variant == "centroid" and self.data.get("ties", "leader") == "leader"
            rank = {site: (market["distances"][j][k], 0 if shared else k) for k, site in enumerate(self.sites)}
        rank = {site: place for site, place in rank.items() if site not in far}  # only the sites in reach have one
        return rank, row("income", 0), row("follower_income", market["income"][j]), row("volume", 1)

    def price(self, costs, site, owned):
        cost = 0 if site in owned or costs is None else costs[self.sites.index(site)]
        return None if cost is None else exact(cost)

    def plans(self, open=(), closed=()):
        costs = self.data.get("leader_cost")
        free = [s for s in self.sites if s not in self.ours | self.theirs and self.price(costs, s, ()) is not None]
        free = [s for s in free if s not in self.data.get("leader_barred", ())]
        count = self.data.get("leader_count")
        plans = [part | self.ours for part in subsets(free) if count in (None, len(part))]
        return [plan for plan in plans if plan >= set(open) and not plan & set(closed)]

    def taken(self, s, plan, rival):
        """The follower's income in market s."""
        return sum(
            max([q[k] for k in rival if k in rank and all(rank[k] < rank[i] for i in plan if i in rank)], default=0)
            for rank, _, q, _ in self.customers[s]
        )

    def replies(self, plan):
        """Every optimal reply."""
        free = [
            site for site in self.sites if site not in plan | self.theirs | set(self.data.get("follower_barred", ()))
        ]
        count = len(self.markets)
        if self.variant == "dynamic":
            taken = cache(lambda s, rival: self.taken(s, plan, rival))
            profits = {}
            for times in product(range(count + 1), repeat=len(free)):
                costs = [self.price(self.markets[t]["follower_cost"], k, ()) for k, t in zip(free, times) if t < count]
                if None not in costs:
                    reply = tuple(self.theirs | {k for k, t in zip(free, times) if t <= s} for s in range(count))
                    profits[reply] = sum(taken(s, rival) for s, rival in enumerate(reply)) - sum(costs)
            return best_keys(profits)
        ties = []
        for s in range(count):
            profits = {}
            for part in subsets(free):
                costs = [self.price(self.data.get("follower_cost"), k, ()) for k in part]
                if None not in costs and self.data.get("follower_count") in (None, len(part)):
                    profits[part | self.theirs] = self.taken(s, plan, part | self.theirs) - sum(costs)
            ties.append(best_keys(profits))
        return list(product(*ties))

    def allowed(self, plan, reply):
        """By market and customer: the sites from which the leader may serve."""

        def sites(rank, rival):
            near = [site for site in plan if site in rank]
            mine = [min(near, key=rank.get)] if self.strict and near else near
            return frozenset(i for i in mine if all(rank[i] <= rank[k] for k in rival if k in rank))

        return tuple(tuple(sites(c[0], rival) for c in market) for market, rival in zip(self.customers, reply))

    def payoff(self, allowed):
        if self.variant == "capacity":
            return self.sized(allowed)
        return min(
            exact(market.get("bonus", 0))
            - exact(market.get("target", 0))
            + sum(max([c[1][i] for i in sites], default=0) for c, sites in zip(customers, options))
            for market, customers, options in zip(self.markets, self.customers, allowed)
        )

    def sized(self, allowed):
        shares = [(s, j, i) for s, market in enumerate(allowed) for j, sites in enumerate(market) for i in sites]
        rows, sides = [], []
        none = [0] * len(self.sites)
        for s, market in enumerate(self.customers):
            rows.append([-market[j][1][i] if t == s else 0 for t, j, i in shares] + none + [1])
            rows += [
                [market[j][3][i] if (t, i) == (s, site) else 0 for t, j, i in shares]
                + [-(other == site) for other in self.sites]
                + [0]
                for site in self.sites
            ]
            rows += [[(t, c) == (s, j) for t, c, _ in shares] + none + [0] for j in range(len(market))]
            sides += [0] * (1 + len(self.sites)) + [1] * len(market)
        loss = [0] * len(shares) + self.data["capacity_cost"] + [-1]
        return -linprog(loss, np.array(rows, float), sides).fun

    def outcome(self, plan, reply):
        cost = sum(self.price(self.data.get("leader_cost"), site, self.ours) for site in plan)
        return self.sign * float(self.payoff(self.allowed(plan, reply)) - cost)

    def value(self, plan, stance):
        plan = frozenset(plan) | self.ours
        choose = min if stance == "pessimistic" else max
        return self.sign * choose(self.sign * self.outcome(plan, reply) for reply in self.replies(plan))

    def optimum(self, stance, open=(), closed=()):
        return self.sign * max(self.sign * self.value(plan, stance) for plan in self.plans(open, closed))


def best_keys(profits):
    most = max(profits.values())
    return [key for key, profit in profits.items() if profit == most]
