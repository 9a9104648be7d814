"""The refuter's working memory, and its sums over the customers that the follower would win against one plan."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from gbilevel._location.game import Game
from gbilevel._location.kernels.amounts import RUN
from gbilevel._location.kernels.jit import helper, inlined
from gbilevel._location.kernels.vectors import SHORTS, excess, load, plus, shorts, smaller, store, total, where_above
from gbilevel._location.methods.search.centroid.ranks import RankTables

# The rows of `Workspace.rows`, by customer. The last two come again for each further level: a reply of so many sites.
TOP = 0  # the rank that the follower must beat
SHARE = 1  # the price as a share of the demand
PRICE = 2
REST = 3  # what a reply less one site leaves
LEFT = 4  # the demand, unless it is the follower's
KEPT = 5  # the demand, if it is the leader's
WHOLE = 1 << 14  # a share of 1


class Workspace(NamedTuple):
    """One thread's, for the search for a reply that refutes a plan."""

    rows: np.ndarray
    reply: np.ndarray  # a good one
    other: np.ndarray  # one to compare with it
    priced: np.ndarray  # by site: its sum of prices
    best: np.ndarray  # the mild sites with the largest such sums, in rising order
    free: np.ndarray  # by level: the sites that keep the reply mild, the best last
    gains: np.ndarray  # by level and place in `free`
    size: np.ndarray  # by level: how many are in `free`
    earned: np.ndarray  # by level
    spare: np.ndarray  # by level: what the leader has beyond the incumbent


def make_workspace(game: Game, ranks: RankTables) -> Workspace:
    levels = game.follower_count + 1
    return Workspace(
        np.full((LEFT + 2 * levels, len(ranks.reach)), WHOLE // 2, np.int16),
        ranks.options[: game.follower_count].copy(),
        np.empty(game.follower_count, np.uint32),
        np.zeros(game.sites + 1),  # the last stands for no site
        np.empty(game.follower_count, np.uint32),
        np.empty((levels, game.sites), np.uint32),
        np.empty((levels, game.sites)),
        np.empty(levels, np.int64),
        np.empty(levels),
        np.empty(levels),
    )


@helper
def begin(ranks: RankTables, workspace: Workspace, plan: np.ndarray) -> int:
    """Fill in level 0 for the sites `plan`. Returns what the leader holds."""
    width, held = len(ranks.reach), 0
    for j in range(0, width, SHORTS):
        top = load(ranks.reach, j)
        for site in plan:
            top = smaller(top, load(ranks.rank, site * width + j))
        left = excess(load(ranks.most, j), where_above(top, load(ranks.rival, j), load(ranks.most, j)))
        kept = where_above(load(ranks.reach, j), top, left)
        store(workspace.rows[TOP], j, top)
        store(workspace.rows[LEFT], j, left)
        store(workspace.rows[KEPT], j, kept)
        held += total(kept)
    return held


@inlined
def at_site(ranks: RankTables, workspace: Workspace, site: int, j: int, amounts: np.ndarray) -> np.ndarray:
    """One vector of amounts, for the customers from j on; zero for those that the follower would not win there."""
    width = len(ranks.reach)
    return where_above(load(workspace.rows, TOP * width + j), load(ranks.rank, site * width + j), amounts)


@helper
def won(ranks: RankTables, workspace: Workspace, site: int, row: int) -> int:
    """The sum of a row over those that it would."""
    width, result, k, end = len(ranks.reach), 0, ranks.start[site], ranks.start[site + 1]
    while k < end:
        lanes, stop = shorts(0), min(k + RUN // SHORTS, end)
        while k < stop:
            j, k = ranks.vectors[np.uint64(k)], k + 1
            lanes = plus(lanes, at_site(ranks, workspace, site, j, load(workspace.rows, row * width + j)))
        result += total(lanes)
    return result


@helper
def remove(ranks: RankTables, workspace: Workspace, site: int, row: int, target: int) -> None:
    """Copy a row without them."""
    for j in range(0, len(ranks.reach), SHORTS):
        amounts = load(workspace.rows[row], j)
        store(workspace.rows[target], j, excess(amounts, at_site(ranks, workspace, site, j, amounts)))
