"""Distances from coordinates and from networks."""

from __future__ import annotations

from typing import Any

import numpy as np

EARTH_KM = 6371.0088


def to_twelve_digits(distances: np.ndarray) -> np.ndarray:
    """Rounded to twelve digits of the largest, so that equal distances are equal whatever the arithmetic."""
    largest = distances.max(initial=0, where=np.isfinite(distances))
    return np.round(distances, 11 - int(np.floor(np.log10(largest))), out=distances) if largest > 1e-200 else distances


def between(customers: np.ndarray, sites: np.ndarray, geographic: bool) -> np.ndarray:
    """Straight lines, or great circles in kilometres for (longitude, latitude) pairs."""
    from scipy.spatial.distance import cdist

    if not geographic:
        return to_twelve_digits(cdist(customers, sites))
    chords = cdist(on_sphere(customers), on_sphere(sites)) / 2
    return to_twelve_digits(2 * EARTH_KM * np.arcsin(np.minimum(chords, 1, out=chords), out=chords))


def on_sphere(degrees: np.ndarray) -> np.ndarray:
    longitude, latitude = np.radians(degrees).T
    return np.c_[np.cos(latitude) * np.cos(longitude), np.cos(latitude) * np.sin(longitude), np.sin(latitude)]


def along(
    edges: tuple[Any, Any, Any], nodes: int, customers: np.ndarray, sites: np.ndarray, directed: bool
) -> np.ndarray:
    """Shortest paths from customers to sites, or infinity. Edges are (tails, heads, lengths), each given once."""
    from scipy import sparse
    from scipy.sparse.csgraph import dijkstra

    tails, heads, lengths = edges
    if len(customers) < len(sites):  # one search for each of the fewer
        return np.ascontiguousarray(along((heads, tails, lengths), nodes, sites, customers, directed).T)
    backwards = sparse.csr_matrix((lengths, (heads, tails)), (nodes, nodes), float)
    distances = np.empty((len(customers), len(sites)))
    batch = max(1, 5_000_000 // nodes)
    for first in range(0, len(sites), batch):
        part = slice(first, first + batch)
        distances[:, part] = dijkstra(backwards, directed, sites[part])[:, customers].T
    return to_twelve_digits(distances)
