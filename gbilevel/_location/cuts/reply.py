"""Cuts that quote the follower's true reply to one plan."""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np

from gbilevel._engine.rows import Row, row
from gbilevel._location.columns import Situation
from gbilevel._location.payoff import best_rank


def _near(situation: Situation, weight: float) -> tuple[tuple[np.ndarray, np.ndarray], float]:
    """Terms and right side that relax a row by `weight` for each site on which a plan differs from this one."""
    plan = situation.plan
    return (np.where(plan, weight, -weight), situation.columns.open), weight * plan.sum()


def f_cuts(situation: Situation, reply: np.ndarray, blocks: tuple[range, ...]) -> Iterator[Row]:
    """The papers' f-cut: at this plan, the follower opens its true reply."""
    for block in blocks:
        opened = situation.columns.rival[block][reply[block]]
        terms, upper = _near(situation, len(opened))
        yield row((-1, opened), terms, upper=upper - len(opened))


def reply_cuts(situation: Situation, reply: np.ndarray, blocks: tuple[range, ...]) -> Iterator[Row]:
    """Centroid: no plan holds more than it keeps against this reply.

    A site that the leader takes from the reply keeps its own customers, and the follower's spare
    site cannot help the leader. Customers kept now count in full; each other one counts once for
    every open site that would keep it.
    """
    game, columns = situation.game, situation.columns
    keeps = game.rank <= best_rank(game, reply[0], slice(None))[:, None]
    kept, demand = keeps[:, situation.plan].any(axis=1), game.income[:, 0]
    yield row((1, columns.worst), (-(demand[~kept] @ keeps[~kept]), columns.open), upper=demand[kept].sum())


def value_cut(situation: Situation, value: float) -> Row:
    """This plan is worth no more than its true value. The row says nothing about any other."""
    game, columns = situation.game, situation.columns
    gross = value + game.cost(situation.plan)
    terms, upper = _near(situation, max(game.ceiling - gross, 0.0))
    return row((1, columns.worst), (-game.capacity_cost, columns.capacity), terms, upper=upper + gross)
