"""Who serves whom, once both firms' sites are known."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from gbilevel._location.data.split import Split
from gbilevel._location.game import Game
from gbilevel._location.payoff import best_rank, lowest_usable
from gbilevel._location.results.result import Assignment
from gbilevel._result import tidy

Shares = tuple[np.ndarray, ...]  # customers, sites, amounts


class Sales(NamedTuple):
    """One firm's in one market."""

    customers: np.ndarray  # counted within the market
    sites: np.ndarray
    shares: np.ndarray
    income: np.ndarray  # in the user's money


def sales(game: Game, plan: np.ndarray, rival: np.ndarray, s: int, shares: Shares | None = None) -> tuple[Sales, Sales]:
    """The leader's and the follower's."""
    rows = game.rows(s)
    if game.split is not None:
        ours, theirs = _divided(game.split, plan, rival), _divided(game.split, rival, plan)
    else:
        ours = _served(game, game.income, plan, lowest_usable(game, plan, rival, s), s)
        theirs = _served(game, game.follower_income, rival, best_rank(game, plan, rows) - 1, s)
    if shares is not None:
        kept = (shares[2] > 1e-9) & (game.market_of[shares[0]] == s)
        ours = shares[0][kept] - rows.start, shares[1][kept], np.minimum(shares[2][kept], 1.0).round(12)

    def priced(served: Shares, income: np.ndarray, unit: float) -> Sales:
        customers, sites, parts = served
        return Sales(customers, sites, parts, parts * game.wide(income)[rows][customers, sites] * unit)

    return priced(ours, game.income, abs(game.scale.unit)), priced(theirs, game.follower_income, game.follower_unit)


def _divided(split: Split, firm: np.ndarray, other: np.ndarray) -> Shares:
    shares = split.shares(firm, other)
    customers, stores = np.nonzero(shares)
    return customers, np.flatnonzero(firm)[stores], shares[customers, stores]


def _served(game: Game, income: np.ndarray, firm: np.ndarray, lowest: np.ndarray, s: int) -> Shares:
    """Of the best-paying sites in reach and down to rank `lowest`, the customer's favourite serves."""
    rows, sites, reachable = game.rows(s), np.flatnonzero(firm), game.reachable[s]
    rank = game.rank[rows][:, sites]
    allowed = (rank <= lowest[:, None]) & (True if reachable is None else reachable[:, sites])
    pays = np.where(allowed, game.wide(income)[rows][:, sites], -1.0)
    most = pays.max(axis=1, initial=-1.0)
    customers = np.flatnonzero(most >= 0)
    picks = np.where(pays == most[:, None], rank, game.sites)[customers].argmin(axis=1) if len(sites) else customers
    return customers, sites[picks], np.ones(len(customers))


def assignments(game: Game, s: int, both: tuple[Sales, Sales]) -> list[Assignment]:
    market, labels = game.instance.markets[s], game.instance.sites
    served: list[list[Assignment]] = [[] for _ in market.customers]
    for firm, sold in zip(("leader", "follower"), both):
        for j, i, share, income in zip(*(part.tolist() for part in sold)):
            served[j].append(Assignment(market.name, market.customers[j], firm, labels[i], share, tidy(income)))
    return [
        one
        for customer, parts in zip(market.customers, served)
        for one in parts or [Assignment(market.name, customer, None, None, 0.0, 0.0)]
    ]
