"""Where to draw sites and customers."""

from __future__ import annotations

import numpy as np
from scipy.spatial.distance import cdist

from gbilevel._location.data.instance import Instance, Market, required

_LANDMARKS = 300
KM_A_DEGREE = 111.195
Layout = tuple[np.ndarray, list[np.ndarray]]


def has_coordinates(instance: Instance) -> bool:
    return instance.coordinates is not None and all(
        m.coordinates is not None or not m.customers for m in instance.markets
    )


def layout(instance: Instance) -> Layout:
    """Points for the sites, and for each market's customers."""
    if has_coordinates(instance):
        points = [
            required(instance.coordinates),
            *(np.zeros((0, 2)) if m.coordinates is None else m.coordinates for m in instance.markets),
        ]
        longitudes = np.concatenate(points)[:, 0]
        if instance.geographic and np.ptp(longitudes) > max(180, np.ptp(longitudes % 360)):
            points = [np.c_[part[:, 0] % 360, part[:, 1]] for part in points]  # across the date line
        return points[0], points[1:]
    tables = [_distances(market) for market in instance.markets]
    sites, customers = _unfold(np.concatenate(tables))
    return sites, np.split(customers, np.cumsum([len(table) for table in tables])[:-1])


def outlines(instance: Instance, points: Layout) -> list[np.ndarray]:
    """The rings of the customers' areas, the widest first."""
    rings = (
        [ring for rings in (instance.outlines or {}).values() for ring in rings] if has_coordinates(instance) else []
    )
    if instance.geographic and max(part[:, 0].max(initial=0) for part in (points[0], *points[1])) > 180:
        rings = [np.c_[ring[:, 0] % 360, ring[:, 1]] for ring in rings]
    return sorted(rings, key=lambda ring: -np.ptp(ring, axis=0).sum())


def flattened(instance: Instance, points: Layout) -> tuple[np.ndarray, list[np.ndarray], list[np.ndarray]]:
    """The points and the outlines, with longitude and latitude as kilometres, true at the middle latitude."""
    rings = outlines(instance, points)
    if not (instance.geographic and has_coordinates(instance)):
        return *points, rings
    every = np.concatenate([points[0], *points[1]])
    middle = (every.min(axis=0) + every.max(axis=0)) / 2
    stretch = KM_A_DEGREE * np.array([max(np.cos(np.radians(middle[1])), 0.1), 1])
    homes, rings = ([(part - middle) * stretch for part in parts] for parts in (points[1], rings))
    return (points[0] - middle) * stretch, homes, rings


def frame(points: np.ndarray, needed: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Two corners around the `needed` points, and all others but the few that lie very far out."""
    low, high = np.quantile(points, [0.03, 0.97], axis=0)
    reach = (high - low).max() if len(points) > 30 else np.inf
    shown = np.concatenate([points[((points >= low - reach) & (points <= high + reach)).all(axis=1)], needed])
    low = shown.min(axis=0)
    high = shown.max(axis=0)
    margin = 0.05 * (high - low).max() or 1.0
    return low - margin, high + margin


def round_length(most: float) -> float:
    """The largest of 1, 2, 5, 10 and so on, for a scale."""
    power = 10.0 ** np.floor(np.log10(most))
    return float(power * max(step for step in (1, 2, 5) if step * power <= most * (1 + 1e-9)))


def _distances(market: Market) -> np.ndarray:
    if market.distances is not None:
        known = np.isfinite(market.distances)
        distances = market.distances - min(0, market.distances.min(initial=0))
        return np.where(known, distances, 1.5 * distances.max(initial=0, where=known) or 1)
    if market.utilities is not None:
        return np.log(market.utilities.max(axis=1, keepdims=True)) - np.log(market.utilities)
    return np.sqrt(
        required(market.preferences).argsort(axis=1) + 0.5
    )  # on a plane, the k-th site lies about sqrt(k) away


def _unfold(distances: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Points whose distances resemble these: classical scaling for a start, then stress majorisation."""
    count = distances.shape[1]
    if not distances.any() or count < 2:
        return _circle(count), 0.5 * _circle(len(distances))
    sample = distances[:: -(-len(distances) // _LANDMARKS)]
    # By the triangle inequality, two sites are at least as far apart as any customer's distances to them.
    squares = cdist(sample.T[:: -(-count // _LANDMARKS)], sample.T, "chebyshev") ** 2
    centred = squares - squares.mean(axis=0) - squares.mean(axis=1)[:, None] + squares.mean()
    _, strengths, directions = np.linalg.svd(centred / 2, full_matrices=False)
    sites = directions[:2].T * np.sqrt(strengths[:2] * (count / len(squares)) ** 0.5) + 1e-3 * sample.mean() * _circle(
        count
    )
    people = sites[sample.argmin(axis=1)] + 1e-2 * sample.mean() * _circle(len(sample))
    for _ in range(60):
        moved = _pulled(people, sites, sample)
        sites = _pulled(sites, people, sample.T)
        people = moved
    people = sites[distances.argmin(axis=1)] + 1e-2 * sample.mean() * _circle(len(distances))
    for _ in range(int(np.clip(3e7 / distances.size, 2, 40))):
        people = _pulled(people, sites, distances)
    return sites, people


def _pulled(points: np.ndarray, anchors: np.ndarray, wanted: np.ndarray) -> np.ndarray:
    """One Guttman step, with more weight on near anchors."""
    weights = 1 / (wanted + 0.1 * wanted.mean() + 1e-300) ** 2
    ratios = weights * wanted / (cdist(points, anchors) + 1e-9 * wanted.mean() + 1e-300)
    return ((weights - ratios) @ anchors + ratios.sum(axis=1)[:, None] * points) / weights.sum(axis=1)[:, None]


def _circle(count: int) -> np.ndarray:
    angles = np.arange(count) * 2.399963  # the golden angle
    return np.c_[np.cos(angles), np.sin(angles)]
