"""Placing labels beside their points, so that they cover neither each other nor the marked points."""

from __future__ import annotations

import numpy as np

_GAPS = (9, 20, 36, 58, 85, 120)  # from a point to its label's edge, in the unit of the sizes
_DIRECTIONS = np.array([(0, 1), (1, 0), (0, -1), (-1, 0), (1, 1), (-1, 1), (1, -1), (-1, -1)])
_MARK = 7  # half the width of a marker


def place_labels(points: np.ndarray, sizes: np.ndarray, marks: np.ndarray, room: np.ndarray) -> np.ndarray:
    """From each point to the middle of its label, in order of priority; NaN for a label that fits nowhere.

    All lie in a box from the origin to `room`. `sizes` are the labels' widths and heights.
    """
    middles = marks.copy()
    halves = np.full(marks.shape, float(_MARK))
    offsets = np.full(points.shape, np.nan)
    lengths = np.hypot(*_DIRECTIONS.T)[:, None]
    for k, (point, half) in enumerate(zip(points, sizes / 2 + 1.5)):
        tries = np.concatenate([_DIRECTIONS * (half + gap / np.sqrt(lengths)) for gap in _GAPS])
        spots = point + tries
        free = ~(abs(spots[:, None] - middles) < halves + half).all(axis=2).any(axis=1)
        free &= ((spots >= half) & (spots <= room - half)).all(axis=1)
        if free.any():
            offsets[k] = tries[free.argmax()]
            middles = np.vstack([middles, point + offsets[k]])
            halves = np.vstack([halves, half])
    return offsets
