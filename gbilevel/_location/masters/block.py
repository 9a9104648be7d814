"""Many rows at once, as sparse arrays over column numbers. Any solver can take them."""

from __future__ import annotations

from collections.abc import Iterable
from typing import NamedTuple

import numpy as np
from scipy import sparse

Entries = tuple[np.ndarray, np.ndarray, np.ndarray | float]  # rows, columns, coefficients


class Block(NamedTuple):
    """Rows `sum <= upper`. Entries in column -1 stand for zero."""

    name: str
    owners: np.ndarray  # by row: the customer or market that it is about
    sites: np.ndarray  # by row: the site that it is about, or -1
    upper: np.ndarray
    entries: list[Entries]


def block(
    name: str, owners: np.ndarray, sites: np.ndarray | int, upper: np.ndarray | float, *entries: Entries
) -> Block:
    count = len(owners)
    return Block(
        name, owners, np.broadcast_to(sites, count), np.broadcast_to(upper, count).astype(float), list(entries)
    )


def stacked(blocks: Iterable[Block], width: int, *, by_owner: bool = False) -> tuple[sparse.csr_array, np.ndarray]:
    """One matrix and its right sides. `by_owner` keeps each customer's rows together, which Gurobi likes."""
    blocks = list(blocks)
    firsts = np.cumsum([0, *(len(part.upper) for part in blocks)])
    pieces = [
        np.broadcast_arrays(rows + first, columns, coefficients)
        for part, first in zip(blocks, firsts)
        for rows, columns, coefficients in part.entries
    ]
    rows, columns, data = (np.concatenate([piece[k].ravel() for piece in pieces]) for k in range(3))
    upper = np.concatenate([part.upper for part in blocks])
    if by_owner:
        order = np.argsort(np.concatenate([part.owners for part in blocks]), kind="stable")
        rows = np.argsort(order)[rows]
        upper = upper[order]
    kept = (columns >= 0) & (data != 0)
    return sparse.csr_array((data[kept].astype(float), (rows[kept], columns[kept])), (len(upper), width)), upper


def distinct(matrix: sparse.csr_array, upper: np.ndarray) -> tuple[sparse.csr_array, np.ndarray]:
    """The rows without their repeats."""
    firsts: dict[tuple[bytes, bytes, float], int] = {}
    ends = matrix.indptr.tolist()
    for r, (low, high, side) in enumerate(zip(ends, ends[1:], upper.tolist())):
        firsts.setdefault((matrix.indices[low:high].tobytes(), matrix.data[low:high].tobytes(), side), r)
    kept = list(firsts.values())
    return matrix[kept], upper[kept]


def spans(starts: np.ndarray, ends: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """For each k, the positions from starts[k] up to ends[k]: as the k of each, and the position."""
    lengths = np.maximum(ends - starts, 0)
    which = np.repeat(np.arange(len(starts)), lengths)
    return which, np.arange(len(which)) + (starts - np.cumsum(lengths) + lengths)[which]
