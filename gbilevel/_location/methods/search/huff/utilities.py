"""The Huff game as arrays: a row of utilities for each site, over blocks of customers that lie near each other."""

from __future__ import annotations

import weakref
from typing import NamedTuple

import numpy as np

from gbilevel._location.choice.proportional import proportional
from gbilevel._location.data.instance import Instance
from gbilevel._location.game import Game
from gbilevel._location.kernels.vectors import DOUBLES, padded

MOST_ROWS = 32  # opponents that one node mixes


class UtilityTables(NamedTuple):
    """The customers' utilities and demand, a row for each site."""

    utility: np.ndarray  # sites, customers; customers without demand fill the last block
    tops: np.ndarray  # sites, blocks: the largest utility in each
    demand: np.ndarray
    additive: bool

    def pull(self, sites: np.ndarray) -> np.ndarray:
        chosen = self.utility[sites]
        return chosen.sum(axis=0) if self.additive else chosen.max(axis=0, initial=0)


class Workspace(NamedTuple):
    """One thread's working memory."""

    terms: np.ndarray  # opponents, 3, customers: see `gains.prepare`
    lows: np.ndarray  # by block: the least level
    blocks: np.ndarray  # those in which one site gains anything
    lines: np.ndarray  # rows as long as the customers
    pulls: np.ndarray  # opponents, customers
    lifts: np.ndarray  # opponents, sites: what a plan gains by taking a site that the opponent wants
    live: np.ndarray  # the free sites
    stop: np.ndarray


_known: weakref.WeakKeyDictionary[Instance, UtilityTables] = weakref.WeakKeyDictionary()


def utility_tables(game: Game) -> UtilityTables:
    """All threads and both firms share one, for as long as the instance lives."""
    if (tables := _known.get(game.instance)) is None:
        split = proportional(game.choice)
        paying = np.flatnonzero(game.demand > 0)
        order = paying if split.additive else paying[_neighbourly(game.rank[paying])]
        utility = np.ones((game.sites, padded(len(order), DOUBLES)))
        demand = np.zeros(padded(len(order), DOUBLES))
        utility[:, : len(order)] = split.utilities[order].T
        demand[: len(order)] = game.demand[order]
        if (highest := utility.max(axis=0)).max() < 1e100 and utility.min() > 1e-100:
            utility /= highest  # a block's test is sharpest if its customers have one unit
        tops = np.zeros((game.sites, padded(len(demand) // DOUBLES, DOUBLES)))
        tops[:, : len(demand) // DOUBLES] = utility.reshape(game.sites, -1, DOUBLES).max(axis=2)
        tables = UtilityTables(utility, tops, demand, split.additive)
        _known[game.instance] = tables
    return tables


def make_workspace(tables: UtilityTables, stop: np.ndarray) -> Workspace:
    (sites, customers) = tables.utility.shape
    blocks = tables.tops.shape[1]
    return Workspace(
        np.zeros((MOST_ROWS, 3, customers)),
        np.full(blocks, np.inf),
        np.zeros(blocks, np.uint32),
        np.zeros((5, customers)),
        np.zeros((MOST_ROWS, customers)),
        np.zeros((MOST_ROWS, sites)),
        np.zeros(sites, np.uint32),
        stop,
    )


def _neighbourly(ranks: np.ndarray) -> np.ndarray:
    """An order of the customers: halved again and again between the favourite sites of two that lie far apart."""
    order = np.arange(len(ranks))
    parts = [(0, len(ranks))]
    favourite = ranks.argmin(axis=1)
    while parts:
        first, last = parts.pop()
        if last - first > DOUBLES:
            members = order[first:last]
            one = favourite[members[ranks[members, favourite[members[0]]].argmax()]]
            other = favourite[members[ranks[members, one].argmax()]]
            lean = np.sqrt(ranks[members, one], dtype=float) - np.sqrt(ranks[members, other], dtype=float)
            order[first:last] = members[np.argsort(lean, kind="stable")]
            middle = first + padded((last - first) // 2, DOUBLES)
            parts += [(first, middle), (middle, last)]
    return order
