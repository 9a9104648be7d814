"""The last resort, which assumes nothing: a row about one plan alone."""

from __future__ import annotations

import numpy as np

from gbilevel._engine.rows import Row, row
from gbilevel._location.masters.situation import Situation


def unless_plan_differs(situation: Situation, weight: float) -> tuple[tuple[np.ndarray, np.ndarray], float]:
    """Terms and right side that relax a row by `weight` for each site on which a plan differs from this one."""
    plan = situation.plan
    return (np.where(plan, weight, -weight), situation.columns.open), weight * plan.sum()


def value_cut(situation: Situation, value: float) -> Row:
    """This plan is worth no more than its true value."""
    game = situation.game
    columns = situation.columns
    gross = value + game.cost(situation.plan)
    terms, upper = unless_plan_differs(situation, max(game.ceiling - gross, 0.0))
    return row((1, columns.worst), (-game.capacity_cost, columns.capacity), terms, upper=upper + gross)
