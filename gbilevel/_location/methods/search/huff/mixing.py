"""The best mixture of a node's planes.

The linear program is: maximise the least of the rows, over fractions of the sites that add up to `left`. A dense dual
simplex solves it. The bound is worked out again from the weights alone, so nothing depends on its accuracy.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from gbilevel._location.kernels.jit import helper
from gbilevel._location.kernels.vectors import DOUBLES, doubles, load, minus, padded, store, times
from gbilevel._location.methods.search.huff.utilities import MOST_ROWS


class Mixer(NamedTuple):
    """The small linear program that weighs the opponents' planes."""

    rows: np.ndarray  # opponents, live sites
    constants: np.ndarray
    weights: np.ndarray
    fractions: np.ndarray  # by live site, as is the next
    mixed: np.ndarray
    leaders: np.ndarray  # the live sites with the largest `mixed`
    tableau: np.ndarray  # its last row holds the reduced costs
    values: np.ndarray  # of the basic variables
    basis: np.ndarray
    moves: np.ndarray  # by column: +1 if it can rise from its bound, -1 if it can fall, 0 if basic


def make_mixer(sites: int) -> Mixer:
    width = padded(sites + MOST_ROWS, DOUBLES)
    lines = (np.zeros(size) for size in (MOST_ROWS, MOST_ROWS, width, width))
    return Mixer(
        np.zeros((MOST_ROWS, width)), next(lines), next(lines), next(lines), next(lines), np.zeros(width, np.int64),
        np.zeros((MOST_ROWS + 1, width)), np.zeros(MOST_ROWS), np.zeros(MOST_ROWS, np.int64), np.zeros(width),
    )  # fmt: skip


@helper
def rank_top(values: np.ndarray, size: int, count: int, leaders: np.ndarray) -> None:
    """The positions of the `count` largest of the first `size` values, largest first."""
    for i in range(size):
        place = min(i, count - 1)
        if i < count or values[i] > values[leaders[place]]:
            while place > 0 and values[leaders[place - 1]] < values[i]:
                leaders[place], place = leaders[place - 1], place - 1
            leaders[place] = i


@helper
def _pivot(tableau: np.ndarray, rows: int, width: int, row: int, column: int) -> None:
    chosen = tableau[row]
    scale = doubles(1 / chosen[column])
    for i in range(0, width, DOUBLES):
        store(chosen, i, times(load(chosen, i), scale))
    for r in range(rows + 1):
        other = tableau[r]
        if r != row and other[column] != 0:
            factor = doubles(other[column])
            for i in range(0, width, DOUBLES):
                store(other, i, minus(load(other, i), times(factor, load(chosen, i))))


@helper
def _start(mixer: Mixer, rows: int, live: int, left: int, width: int) -> None:
    """With all weight on one row, whose place in the tableau goes to the sum of the fractions."""
    tableau, values, moves, first = mixer.tableau, mixer.values, mixer.moves, 0
    for r in range(rows):
        first = r if mixer.weights[r] > mixer.weights[first] else first
    gains, costs = mixer.rows[first], tableau[rows]
    rank_top(gains, live, left, mixer.leaders)
    for i in range(width):
        costs[i], moves[i] = gains[i] if i < live else -1.0 * (i == live + first), 1.0 * (i < live or i == live + first)
    for r in range(rows):
        line, values[r], mixer.basis[r] = tableau[r], mixer.constants[r] - mixer.constants[first], live + r
        for i in range(live):
            line[i] = 1.0 if r == first else gains[i] - mixer.rows[r, i]
        for i in range(live, width):
            line[i] = 1.0 * (i == live + r) - 1.0 * (i == live + first)
        for k in range(left):
            values[r] -= line[mixer.leaders[k]]
    for k in range(left):
        moves[mixer.leaders[k]] = -1
    last = mixer.leaders[left - 1]
    mixer.basis[first], values[first], moves[last] = last, 1.0, 0
    _pivot(tableau, rows, width, first, last)


@helper
def mix(mixer: Mixer, rows: int, live: int, left: int) -> None:
    """Sets `weights`, which are not negative and sum to 1, and the leader's `fractions`."""
    tableau, values, basis, moves, costs = mixer.tableau, mixer.values, mixer.basis, mixer.moves, mixer.tableau[rows]
    width = (live + rows + DOUBLES - 1) // DOUBLES * DOUBLES
    _start(mixer, rows, live, left, width)
    for _ in range(8 * rows + 3 * left):
        row, worst, excess = -1, 1e-7, 0.0
        for r in range(rows):
            beyond = values[r] if values[r] < 0 else max(values[r] - 1, 0.0) * (basis[r] < live)
            size = abs(beyond) * (100.0 if basis[r] < live else 1.0)  # a site is worth far more than a unit of demand
            if size > worst:
                row, worst, excess = r, size, beyond
        if row < 0:
            break
        line, sign, column, least = tableau[row], 1.0 if excess > 0 else -1.0, -1, np.inf
        for i in range(live + rows):
            slope = line[i] * moves[i] * sign
            if slope > 1e-9 and abs(costs[i]) < least * slope:
                column, least = i, abs(costs[i]) / slope
        if column < 0:
            break
        step = excess / line[column]
        for r in range(rows):
            values[r] -= step * tableau[r, column]
        values[row] = step + (moves[column] < 0)
        moves[basis[row]], moves[column], basis[row] = -sign, 0, column
        _pivot(tableau, rows, width, row, column)
    weight = 0.0
    for r in range(rows):
        mixer.weights[r] = -costs[live + r] if 1e-12 < -costs[live + r] < 2 else 0.0
        weight += mixer.weights[r]
    for r in range(rows):
        mixer.weights[r] = mixer.weights[r] / weight if weight > 0 else 1 / rows
    for i in range(live):
        mixer.fractions[i] = moves[i] < 0
    for r in range(rows):
        if basis[r] < live:
            mixer.fractions[basis[r]] = min(values[r], 1.0) if values[r] > 0 else 0.0
