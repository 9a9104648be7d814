"""Where to draw sites and customers."""

from __future__ import annotations

import numpy as np
from scipy.spatial.distance import cdist

from gbilevel._location.data.instance import Instance, Market, required

_LANDMARKS = 300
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
        if instance.geographic and np.ptp(points[0][:, 0]) > max(180, np.ptp(points[0][:, 0] % 360)):
            points = [np.c_[part[:, 0] % 360, part[:, 1]] for part in points]  # across the date line
        return points[0], points[1:]
    tables = [_distances(market) for market in instance.markets]
    sites, customers = _unfold(np.concatenate(tables))
    return sites, np.split(customers, np.cumsum([len(table) for table in tables])[:-1])


def _distances(market: Market) -> np.ndarray:
    if market.distances is not None:
        return market.distances - min(0, market.distances.min(initial=0))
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
        people, sites = _pulled(people, sites, sample), _pulled(sites, people, sample.T)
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
