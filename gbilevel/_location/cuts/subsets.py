"""Choosing the customers on which a c-, d- or b-cut is built. Fewer variables make a stronger cut."""

from __future__ import annotations

import numpy as np


def greedy(income: np.ndarray, need: float, pays: np.ndarray, touches: np.ndarray) -> np.ndarray:
    """Take the customer with the most income for each new variable, until there is enough."""
    chosen = np.zeros(len(income), bool)
    touched = np.zeros(touches.shape[1], bool)
    while not chosen.all() and (income[chosen].sum() <= need or not pays[chosen].any()):
        score = income / (0.5 + (touches & ~touched).sum(axis=1))
        best = np.where(chosen | ~(pays | chosen.any()), -1, score).argmax()
        chosen[best] = True
        touched |= touches[best]
    return np.flatnonzero(chosen)
