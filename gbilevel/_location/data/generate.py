"""Seeded instances after the papers' recipes. docs/games.md says where a recipe is our own."""

from __future__ import annotations

from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

from gbilevel._errors import InputError, one_of
from gbilevel._location.data import values
from gbilevel._location.data.instance import Instance, Market


class _Sketch:
    """What every recipe starts from. The order of the draws is fixed, as a seed must keep its instance."""

    def __init__(self, random: np.random.Generator, distances: np.ndarray, markets: int, crowd: float) -> None:
        self.random = random
        self.distances = distances
        self.crowd = crowd
        self.customers, self.sites = distances.shape
        self.top: dict[str, Any] = {"leader_cost": self.costs(25, 30), "follower_cost": self.costs(15, 20)}
        income = self.draw(6, 12, self.customers)
        self.markets: list[dict[str, Any]] = [{"income": income} for _ in range(markets)]
        self.kept = [self.customers] * markets

    def draw(self, low: float, high: float, size: int | tuple[int, int] | None = None) -> np.ndarray:
        return self.random.integers(round(low), round(high) + 1, self.sites if size is None else size)

    def costs(self, low: float, high: float) -> np.ndarray:
        """Costs grow with the customers a site, so that the numbers of open sites stay comparable."""
        return self.draw(low * self.crowd, high * self.crowd)


def _network(sketch: _Sketch) -> None:
    shape = (sketch.customers, 1)
    ranks = sketch.distances.argsort(1, kind="stable").argsort(1)
    sketch.top = {"leader_cost": 40, "follower_cost": sketch.draw(25, 35)}
    sketch.markets[0]["income"] = sketch.draw(10, 20, shape) * (ranks < sketch.draw(1, sketch.sites, shape))


def _scenarios(sketch: _Sketch) -> None:
    sketch.top = {"leader_cost": sketch.costs(35, 45), "follower_cost": sketch.costs(30, 40)}
    for s, market in enumerate(sketch.markets):
        market["bonus"] = round(sketch.customers / 5) * s
        # Each scenario of the 2023 paper keeps a part of the customers of the one before.
        sketch.kept[s] = max(1, round(sketch.customers * (1 - s / max(10, len(sketch.markets)))))


def _capacity(sketch: _Sketch) -> None:
    sketch.top = {"leader_cost": sketch.costs(15, 20), "follower_cost": sketch.costs(18, 24)}
    sketch.top["capacity_cost"] = sketch.draw(2, 6) / 4
    for market in sketch.markets:
        market["volume"] = sketch.draw(1, 3, (sketch.customers, 1)) + np.rint(4 * sketch.distances)
    for market in sketch.markets:
        market["income"] = sketch.draw(4, 14, sketch.customers)


def _dynamic(sketch: _Sketch) -> None:
    sketch.top = {"leader_cost": sketch.costs(22, 28)}
    price = sketch.costs(18, 24)
    periods = len(sketch.markets)
    for s, market in enumerate(sketch.markets):
        market |= {"follower_cost": price * (periods - s), "target": round(sketch.customers * (4 + s / periods))}
        market["income"] = sketch.draw(4 + s * 10 // max(10, periods - 1), 14, sketch.customers)


def _centroid(sketch: _Sketch) -> None:
    sketch.top = dict.fromkeys(("leader_count", "follower_count"), min(5, sketch.sites // 2))
    sketch.markets[0]["income"] = np.ones(sketch.customers)


def _huff(sketch: _Sketch) -> None:
    sketch.top = dict.fromkeys(("leader_count", "follower_count"), min(3, sketch.sites // 2))
    sketch.top |= {"decay": {"kind": "exponential", "rate": 5.0}, "attraction": sketch.draw(2, 4)}
    sketch.markets[0]["income"] = np.ones(sketch.customers)


class Recipe(NamedTuple):
    """How one family of random instances is made."""

    variant: str
    sites: int  # these three are defaults
    customers: int | None  # None: one at each site
    markets: int
    options: tuple[str, ...]  # of those that only some recipes have
    finish: Callable[[_Sketch], None] = lambda sketch: None
    places: Callable[[int], np.ndarray] | None = None  # None: random points
    paths: Callable[[np.ndarray, np.random.Generator], np.ndarray] | None = None  # None: straight lines


def generate(
    family: str,
    *,
    sites: int | None = None,
    customers: int | None = None,
    markets: int | None = None,
    seed: int = 0,
    leader_count: int | None = None,
    follower_count: int | None = None,
    weighted: bool = False,
    site_dependent: bool = False,
) -> Instance:
    """A random instance: the same one for the same arguments.

    Args:
        family: "static", "ring", "network", "scenarios", "capacity", "dynamic", "centroid" or "huff".
        sites: The number of sites. This and the next two have a default for each family.
        customers: The number of customers in a market. Rings and networks have one at each site.
        markets: The number of scenarios or periods.
        seed: The seed of the random numbers.
        leader_count: Centroid and Huff: how many sites the leader opens; by default 5 and 3.
        follower_count: Centroid and Huff: the same for the follower.
        weighted: Centroid and Huff: demands of 1 to 200, not all 1.
        site_dependent: In the other families, incomes fall with distance.
    """
    recipe = RECIPES[one_of(family, RECIPES, "family")]
    site_count = values.whole(recipe.sites if sites is None else sites, "sites", 1)
    people = recipe.customers if customers is None else values.whole(customers, "customers", 1)
    market_count = values.whole(recipe.markets if markets is None else markets, "markets", 1)
    values.check_size(site_count, (people or site_count) * market_count)
    counts = {"leader_count": leader_count, "follower_count": follower_count}
    given = {"customers": customers is not None, "markets": market_count > 1}
    given |= {key: count is not None for key, count in counts.items()} | {
        "weighted": weighted,
        "site_dependent": site_dependent,
    }
    if wrong := [key for key, used in given.items() if used and key not in recipe.options]:
        raise InputError(f"{wrong[0]}: the {family} family has no such option")

    random = np.random.default_rng(values.whole(seed, "seed", 0))
    places = recipe.places(site_count) if recipe.places else random.random((site_count, 2)).round(4)
    homes = places if people is None else random.random((people, 2)).round(4)
    distances = recipe.paths(places, random) if recipe.paths else np.hypot(*(homes[:, None] - places).T).T.round(6)
    crowd = max(len(homes) / site_count / (recipe.customers / recipe.sites if recipe.customers else 1), 1)
    recipe.finish(sketch := _Sketch(random, distances, market_count, crowd))
    made = []
    for market, kept in zip(sketch.markets, sketch.kept):
        income = sketch.draw(1, 200, len(homes)) if weighted else market["income"]
        if site_dependent:
            income = np.rint(income.reshape(len(homes), -1) * 1.25 / (1 + 2 * distances / distances.max(initial=1e-9)))
        market |= {"distances": distances[:kept], "income": income[:kept], "coordinates": homes[:kept]}
        made.append(Market(**market))
    top: dict[str, Any] = sketch.top | {key: count for key, count in counts.items() if count is not None}
    name = f"{family}-{site_count}-seed-{seed}"
    labels = values.numbered("s", site_count)
    return Instance(recipe.variant, name=name, sites=labels, coordinates=places, markets=made, **top)


def _rings(count: int) -> np.ndarray:
    """A centre, an inner ring, and an outer one with about twice as many points."""
    inner = -(-(count - 1) // 3)
    turns = [np.arange(size) / max(size, 1) for size in (inner, count - 1 - inner)]
    points = np.r_[0, np.exp(2j * np.pi * turns[0]), 2 * np.exp(2j * np.pi * turns[1])]
    return np.c_[points.real, points.imag].round(4)


def _ring_paths(places: np.ndarray, random: np.random.Generator) -> np.ndarray:
    count = len(places)
    inner = -(-(count - 1) // 3)
    outer = count - 1 - inner
    edges = [(0, 1 + k) for k in range(inner)] + [(1 + k, 1 + (k + 1) % inner) for k in range(inner)]
    edges += [(1 + inner + k, 1 + inner + (k + 1) % outer) for k in range(outer)]
    edges += [(1 + k, 1 + inner + k * outer // inner) for k in range(inner if outer else 0)]
    lengths = np.zeros((count, count))
    for a, b in edges:
        lengths[a, b] = random.uniform(0.1, 1)
    return _paths(lengths)


def _random_paths(places: np.ndarray, random: np.random.Generator) -> np.ndarray:
    """Random edges, short ones more often, on top of a spanning tree that keeps the network connected."""
    from scipy.sparse.csgraph import minimum_spanning_tree

    apart = np.hypot(*(places[:, None] - places).T) + 1e-6
    chosen = random.random(apart.shape) < np.exp(-apart * len(places) ** 0.5)
    return _paths(apart * (chosen | (minimum_spanning_tree(apart).toarray() > 0)))


def _paths(lengths: np.ndarray) -> np.ndarray:
    from scipy.sparse.csgraph import shortest_path

    return shortest_path(lengths, directed=False).round(6)


_SEVERAL = ("customers", "markets", "site_dependent")
_COUNTED = ("customers", "leader_count", "follower_count", "weighted")
RECIPES = {
    "static": Recipe("static", 25, None, 1, ("customers", "site_dependent")),
    "ring": Recipe("static", 25, None, 1, ("site_dependent",), places=_rings, paths=_ring_paths),
    "network": Recipe("static", 20, None, 1, ("site_dependent",), _network, paths=_random_paths),
    "scenarios": Recipe("scenarios", 25, 50, 3, _SEVERAL, _scenarios),
    "capacity": Recipe("capacity", 20, 30, 3, _SEVERAL, _capacity),
    "dynamic": Recipe("dynamic", 20, 30, 3, _SEVERAL, _dynamic),
    "centroid": Recipe("centroid", 100, None, 1, _COUNTED, _centroid),
    "huff": Recipe("huff", 50, 200, 1, _COUNTED, _huff),
}
