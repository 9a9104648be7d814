"""The follower's problem for a fixed plan, and the papers' second problem, as Gurobi models."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np
from gurobipy import GRB

from gbilevel._engine.rows import Program, Row, row
from gbilevel._location.game import Game
from gbilevel._location.payoff import best_rank, offers


class Openings(NamedTuple):
    block: range
    columns: np.ndarray  # markets by sites: the follower opens the site then; -1 if that never pays
    profit: Row

    def reply(self, values: np.ndarray) -> np.ndarray:
        return np.logical_or.accumulate(values[self.columns] > 0.5)

    def open_by(self, market: int, sites: np.ndarray | int) -> np.ndarray:
        return self.columns[: market - self.block.start + 1, sites]


def add_follower(program: Program, game: Game, plan: np.ndarray, block: range) -> Openings:
    """One binary for each site and period that can pay, and one variable for each income level.

    A customer's level is reached if the level above is, or a site that pays this much is open.
    With incomes that do not depend on the site, this is a covering problem.
    """
    tables = [offers(game, plan, s) for s in block]
    cost = game.follower_cost[block]
    earnings = np.cumsum([table.sum(axis=0) for table in tables][::-1], axis=0)[::-1]
    possible = (earnings >= cost - game.tie) & ~plan
    columns = program.add_masked(possible, kind=GRB.BINARY, lower=possible & game.rivals)
    openings = Openings(block, columns, row((-cost[possible], columns[possible]), upper=0))
    for site in np.flatnonzero(possible.sum(axis=0) > 1).tolist():
        program.add(row((1, columns[:, site]), upper=1))
    if game.centroid:
        program.add(row((1, columns[0, ~game.rivals]), upper=game.follower_count), GRB.EQUAL)
    for period, table in enumerate(tables):
        options = [[column for column in part if column >= 0] for part in columns[: period + 1].T.tolist()]
        table = table * possible[: period + 1].any(axis=0)
        levels: dict[int, dict[float, list[int]]] = {}
        customers, sites = np.nonzero(table)
        for customer, site, income in zip(customers.tolist(), sites.tolist(), table[customers, sites].tolist()):
            levels.setdefault(customer, {}).setdefault(income, []).extend(options[site])
        reached = iter(program.add_columns(sum(map(len, levels.values()))).tolist())
        for steps in levels.values():
            incomes = sorted(steps, reverse=True)
            above: list[int] = []
            for income, lower in zip(incomes, [*incomes[1:], 0.0]):
                level = next(reached)
                ways = steps[income] + above
                program.add(Row([level, *ways], [1.0] + [-1.0] * len(ways), 0.0))
                openings.profit.columns.append(level)
                openings.profit.coefficients.append(income - lower)
                above = [level]
    return openings


def add_leader(program: Program, game: Game, plan: np.ndarray, followers: list[Openings]) -> None:
    """Make the objective the leader's value, which the follower raises or lowers by the stance."""
    pairs = []  # (market, customer, sites that may serve it, best first)
    for openings in followers:
        for s in openings.block:
            rows = game.rows(s)
            for j, top in enumerate(best_rank(game, plan, rows), rows.start):
                sites = game.order[j][plan[game.order[j]]]
                pairs.append((s, j, sites[: 1 if game.strict else None] if top < game.sites else sites))
    by_market = {s: openings for openings in followers for s in openings.block}
    (_add_worst_case if game.pessimistic else _add_best_case)(program, game, pairs, by_market)


def _add_best_case(
    program: Program, game: Game, pairs: list[tuple[int, int, np.ndarray]], followers: dict[int, Openings]
) -> None:
    """The leader's own problem: shares that no open follower site forbids, and capacities for them."""
    income, volume = game.wide(game.income), game.wide(game.volume)
    earned: dict[int, list[tuple[np.ndarray, np.ndarray]]] = {s: [] for s in followers}
    loads: dict[tuple[int, int], list[tuple[float, int]]] = {}
    for s, j, sites in pairs:
        shares = program.add_columns(len(sites))
        earned[s].append((-income[j, sites], shares))
        if len(sites) > 1:
            program.add(row((1, shares), upper=1))
        ranks = game.rank[j, sites]
        rivals = (game.rank[j] < ranks.max(initial=0)) & (followers[s].columns >= 0).any(axis=0)
        for k in np.flatnonzero(rivals).tolist():
            program.add(row((1, followers[s].open_by(s, k)), (1, shares[ranks > game.rank[j, k]]), upper=1))
        for site, share in zip(sites, shares):
            loads.setdefault((s, site), []).append((volume[j, site], share))
    worst = program.add_columns(1, upper=np.inf)
    for s, terms in earned.items():
        program.add(row((1, worst), *terms, upper=game.bonus[s]))
    capacity = np.full(game.sites, -1)
    if game.sized:
        capacity = program.add_columns(game.sites, upper=np.inf)
        program.add_all(row(*terms, (-1, capacity[site]), upper=0) for (_, site), terms in loads.items())
    program.maximise((1, worst), (-game.capacity_cost, capacity))


def _add_worst_case(
    program: Program, game: Game, pairs: list[tuple[int, int, np.ndarray]], followers: dict[int, Openings]
) -> None:
    """The dual of the leader's problem, so that the follower can minimise it along with its sites.

    With weights w on the markets and prices on capacity, a customer is worth at least
    w * income - price * volume at each site that no open follower site outranks.
    """
    income, volume = game.wide(game.income), game.wide(game.volume)
    markets = list(followers)
    weight = dict(zip(markets, program.add_columns(len(markets))))
    program.add(row((1, list(weight.values())), upper=1), GRB.EQUAL)
    priced = np.zeros((game.markets, game.sites), bool)
    for s, _, sites in pairs:
        priced[s, sites] = game.sized
    price = program.add_masked(priced, upper=np.inf)
    program.add_all(row((1, price[:, i]), upper=game.capacity_cost[i]) for i in np.flatnonzero(priced.any(axis=0)))
    worth = program.add_columns(len(pairs), upper=np.inf)
    for (s, j, sites), column in zip(pairs, worth):
        for i in sites:
            blockers = followers[s].open_by(s, game.rank[j] < game.rank[j, i])
            pays = income[j, i]
            program.add(row((pays, weight[s]), (-volume[j, i], price[s, i]), (-pays, blockers), (-1, column), upper=0))
    program.maximise((-1, worth), (-game.bonus[markets], list(weight.values())))
