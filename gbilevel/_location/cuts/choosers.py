"""Choosing the customers on which a c-, d- or b-cut is built. Fewer variables make a stronger cut."""

from __future__ import annotations

import numpy as np
from gurobipy import GRB

from gbilevel._engine.rows import Program, row
from gbilevel._engine.run import Run
from gbilevel._location.masters.situation import Chooser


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


def auxiliary_chooser(run: Run) -> Chooser:
    """The papers' auxiliary problem: the customers that bring the fewest variables into the cut."""
    cache: dict[tuple[float | bytes, ...], np.ndarray] = {}

    def choose(income: np.ndarray, need: float, pays: np.ndarray, touches: np.ndarray) -> np.ndarray:
        key = (need, income.tobytes(), pays.tobytes(), np.packbits(touches).tobytes())
        if key not in cache:
            chosen = _solve(run, income, need, pays, touches) if len(income) > 1 else np.arange(1)
            # Within Gurobi's tolerance a sum can fall just short, and the cut would be wrong.
            sound = income[chosen].sum() > need and pays[chosen].any()
            cache[key] = chosen if sound else greedy(income, need, pays, touches)
        return cache[key]

    return choose


def _solve(run: Run, income: np.ndarray, need: float, pays: np.ndarray, touches: np.ndarray) -> np.ndarray:
    with run.new_model("auxiliary") as model:
        program = Program(model, run)
        chosen = program.add_columns(len(income), kind=GRB.BINARY)
        touched = program.add_masked(touches.sum(axis=0) > 0)
        program.add(row((-income, chosen), upper=-need))
        program.add(row((-1, chosen[pays]), upper=-1))
        for customer, mask in zip(chosen, touches):
            program.add(row((mask.sum(), customer), (-1, touched[mask]), upper=0))
        program.maximise((-1, touched))
        if run.solve(model) != GRB.OPTIMAL:
            return np.arange(0)
        return np.flatnonzero(program.solution()[chosen] > 0.5)
