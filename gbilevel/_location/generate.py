"""Seeded instances after the papers' recipes. docs/games.md says where a recipe is our own."""

from __future__ import annotations

from typing import Any

import numpy as np

from gbilevel._errors import InputError, one_of
from gbilevel._location import values
from gbilevel._location.instance import Instance, Market

# Default numbers of sites, customers (None: one at each site) and markets.
FAMILIES: dict[str, tuple[int, int | None, int]] = {
    "static": (25, None, 1),
    "ring": (25, None, 1),
    "network": (20, None, 1),
    "scenarios": (25, 50, 3),
    "capacity": (20, 30, 3),
    "dynamic": (20, 30, 3),
    "centroid": (100, None, 1),
}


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

    `weighted` gives centroid customers demands of 1 to 200. `site_dependent` makes incomes fall
    with distance in the other games.
    """
    usual = FAMILIES[one_of(family, FAMILIES, "family")]
    m = values.whole(usual[0] if sites is None else sites, "sites", 1)
    n = usual[1] if customers is None else values.whole(customers, "customers", 1)
    count = values.whole(usual[2] if markets is None else markets, "markets", 1)
    values.check_size(m, (n or m) * count)
    misfits = {
        "customers": customers is not None and family in ("ring", "network"),
        "markets": usual[2] == 1 and count > 1,
        "leader_count": leader_count is not None and family != "centroid",
        "follower_count": follower_count is not None and family != "centroid",
        "weighted": weighted and family != "centroid",
        "site_dependent": site_dependent and family == "centroid",
    }
    if wrong := [key for key, misfit in misfits.items() if misfit]:
        raise InputError(f"{wrong[0]}: the {family} family has no such option")
    random = np.random.default_rng(values.whole(seed, "seed", 0))

    def draw(low: float, high: float, size: Any = m) -> np.ndarray:
        return random.integers(round(low), round(high) + 1, size)

    places = _rings(m) if family == "ring" else random.random((m, 2)).round(4)
    homes = places if n is None else random.random((n, 2)).round(4)
    n = len(homes)
    if family in ("ring", "network"):
        distances = (_ring_paths if family == "ring" else _random_paths)(places, random)
    else:
        distances = np.hypot(*(homes[:, None] - places).T).T.round(6)
    # Costs grow with the customers a site, so that the numbers of open sites stay comparable.
    crowd = max(n / m / (1 if usual[1] is None else usual[1] / usual[0]), 1)
    top: dict[str, Any] = {"leader_cost": draw(25 * crowd, 30 * crowd), "follower_cost": draw(15 * crowd, 20 * crowd)}
    income = draw(6, 12, n)
    extras: list[dict[str, Any]] = [{} for _ in range(count)]
    if family == "centroid":
        default = min(5, m // 2)
        top = {"leader_count": default if leader_count is None else leader_count}
        top["follower_count"] = default if follower_count is None else follower_count
        income = draw(1, 200, n) if weighted else np.ones(n)
    elif family == "network":
        top = {"leader_cost": 40, "follower_cost": draw(25, 35)}
        income = draw(10, 20, (n, 1)) * (distances.argsort(1, kind="stable").argsort(1) < draw(1, m, (n, 1)))
    elif family == "scenarios":
        top = {"leader_cost": draw(35 * crowd, 45 * crowd), "follower_cost": draw(30 * crowd, 40 * crowd)}
        extras = [{"bonus": round(n / 5) * s} for s in range(count)]
    elif family == "capacity":
        top = {"leader_cost": draw(15 * crowd, 20 * crowd), "follower_cost": draw(18 * crowd, 24 * crowd)}
        top["capacity_cost"] = draw(2, 6) / 4
        extras = [{"volume": draw(1, 3, (n, 1)) + np.rint(4 * distances)} for _ in range(count)]
    elif family == "dynamic":
        top = {"leader_cost": draw(22 * crowd, 28 * crowd)}
        price = draw(18 * crowd, 24 * crowd)
        extras = [{"follower_cost": price * (count - s), "target": round(n * (4 + s / count))} for s in range(count)]
    made = []
    for s, extra in enumerate(extras):
        # Each scenario of the 2023 paper keeps a part of the customers of the one before.
        kept = slice(max(1, round(n * (1 - s / max(10, count)))) if family == "scenarios" else n)
        pays = draw(4 + s * (family == "dynamic"), 14, n) if family in ("capacity", "dynamic") else income
        if site_dependent:
            pays = np.rint(pays.reshape(n, -1) * 1.25 / (1 + 2 * distances / distances.max(initial=1e-9)))
        made.append(Market(distances=distances[kept], income=pays[kept], coordinates=homes[kept], **extra))
    variant = "static" if family in ("ring", "network") else family
    names = values.numbered("s", m)
    return Instance(variant, name=f"{family}-{m}-seed-{seed}", sites=names, coordinates=places, markets=made, **top)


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
