"""The follower's problem for a fixed plan, and the papers' second problem, as Gurobi models."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np
from gurobipy import GRB

from gbilevel._engine.rows import Program, Row, row
from gbilevel._location.game import Game
from gbilevel._location.masters import assignment
from gbilevel._location.masters.assignment import Duals, Pairs
from gbilevel._location.masters.block import block as rows_block
from gbilevel._location.masters.master import add_blocks, add_limits
from gbilevel._location.payoff import best_rank, offers

_MERGE_FROM = 1000  # pairs of a customer and a site that would win it


class Openings(NamedTuple):
    """The follower's variables in one block, and its objective."""

    block: range
    columns: np.ndarray  # markets by sites: the follower opens the site then; -1 if that never pays
    profit: Row

    def reply(self, values: np.ndarray) -> np.ndarray:
        return np.logical_or.accumulate(values[self.columns] > 0.5)


def add_follower(program: Program, game: Game, plan: np.ndarray, block: range) -> Openings:
    """One binary for each site and period that can pay, and one variable for each income level."""
    tables = [offers(game, plan, s, program.check) for s in block]
    cost = game.follower_cost[block]
    earnings = np.cumsum([np.bincount(table.sites, table.income, game.sites) for table in tables][::-1], axis=0)[::-1]
    possible = (earnings >= cost - game.tie) & ~plan
    columns = program.add_masked(possible, kind=GRB.BINARY, lower=possible & game.rivals)
    openings = Openings(block, columns, row((-cost[possible], columns[possible]), upper=0))
    for site in np.flatnonzero(possible.sum(axis=0) > 1).tolist():
        program.add(row((1, columns[:, site]), upper=1))
    for period, table in enumerate(tables):
        add_limits(program, game.follower_limits, columns[: period + 1])
        kept = possible[: period + 1].any(axis=0)[table.sites]
        _add_levels(
            program,
            openings.profit,
            table.customers[kept],
            table.income[kept],
            columns[: period + 1, table.sites[kept]],
        )
    return openings


def _add_levels(program: Program, profit: Row, customers: np.ndarray, income: np.ndarray, options: np.ndarray) -> None:
    """A customer's level is reached if the level above is, or an option that pays this much is open.

    With incomes that do not depend on the site, this is a covering problem.
    """
    if not len(customers):
        return
    program.check()
    same = customers[1:] == customers[:-1]
    if (same & (income[1:] > income[:-1])).any():
        order = np.lexsort((-income, customers))
        customers = customers[order]
        income = income[order]
        options = options[:, order]
    if len(customers) > _MERGE_FROM and not (same & (income[1:] != income[:-1])).any():
        customers, income, options = _merged(customers, income, options)
        same = customers[1:] == customers[:-1]
    starts = np.r_[True, ~same | (income[1:] != income[:-1])]
    owners = customers[starts]
    pays = income[starts]
    levels = program.add_columns(len(pays))
    rows = np.arange(len(pays))
    lower = np.flatnonzero(owners[1:] == owners[:-1])
    entries = (rows, levels, 1.0), (lower + 1, levels[lower], -1.0), (np.cumsum(starts) - 1, options, -1.0)
    add_blocks(program, rows_block("level", owners, -1, 0, *entries))
    pays[lower] -= income[starts][lower + 1]
    profit.columns.extend(levels.tolist())
    profit.coefficients.extend(pays.tolist())


def _merged(customers: np.ndarray, income: np.ndarray, options: np.ndarray) -> tuple[np.ndarray, ...]:
    """Customers whom the same sites would win, each at one price, become one."""
    _, firsts, owners = np.unique(customers, return_index=True, return_inverse=True)
    _, sites = np.unique(options.max(axis=0), return_inverse=True)
    wins = np.zeros((len(firsts), sites.max() + 1), bool)
    wins[owners, sites] = True
    _, leaders, groups = np.unique(np.packbits(wins, axis=1), axis=0, return_index=True, return_inverse=True)
    groups = groups.ravel()
    kept = leaders[groups[owners]] == owners
    return customers[kept], np.bincount(groups, income[firsts])[groups[owners[kept]]], options[:, kept]


def add_leader(program: Program, game: Game, plan: np.ndarray, followers: list[Openings]) -> None:
    """Make the objective the leader's value, which the follower raises or lowers by the stance."""
    markets = range(followers[0].block.start, followers[-1].block.stop)
    rows = game.rows(markets)
    sites = np.flatnonzero(plan)
    usable = np.ones((rows.stop - rows.start, len(sites)), bool)
    if game.strict:
        usable = game.rank[rows][:, sites] == best_rank(game, plan, rows)[:, None]
    customers, slots = np.nonzero(usable)
    pairs = Pairs(customers + rows.start, sites[slots], np.full(len(slots), -1))
    blockers = np.full((game.markets, game.sites, len(followers[0].block)), -1)
    for openings in followers:
        for period, s in enumerate(openings.block):
            blockers[s, :, : period + 1] = openings.columns[: period + 1].T
    (_add_worst_case if game.pessimistic else _add_best_case)(program, game, pairs, blockers, markets)


def _add_best_case(program: Program, game: Game, pairs: Pairs, blockers: np.ndarray, markets: range) -> None:
    """The leader's own problem: shares that no open follower site forbids, and capacities for them."""
    pairs = pairs._replace(columns=program.add_columns(len(pairs.sites)))
    several = np.bincount(pairs.customers, minlength=game.customers) > 1
    for part in pairs.chunks(game):
        add_blocks(
            program, assignment.once(part, several), assignment.if_preferred(game, part, blockers), by_owner=True
        )
    (worst,) = program.add_columns(1, upper=np.inf)
    add_blocks(program, assignment.worst_market(game, pairs, worst, markets))
    capacity = np.full(game.sites, -1)
    if game.has_capacities:
        capacity = program.add_columns(game.sites, upper=np.inf)
        add_blocks(program, assignment.loads(game, pairs, capacity))
    program.maximise((1, worst), (-game.capacity_cost, capacity))


def _add_worst_case(program: Program, game: Game, pairs: Pairs, blockers: np.ndarray, markets: range) -> None:
    """The dual of the leader's problem, so that the follower can minimise it along with its sites."""
    weight = program.add_masked(np.isin(np.arange(game.markets), markets))
    program.add(row((1, weight), upper=1), GRB.EQUAL)
    priced = np.zeros((game.markets, game.sites), bool)
    priced[game.market_of[pairs.customers], pairs.sites] = game.has_capacities
    price = program.add_masked(priced, upper=np.inf)
    duals = Duals(weight, price, program.add_masked(np.isin(np.arange(game.customers), pairs.customers), upper=np.inf))
    add_blocks(program, assignment.prices(game, duals))
    for part in pairs.chunks(game):
        add_blocks(program, assignment.worth(game, part, duals, blockers))
    program.maximise((-1, duals.worth), (-game.bonus, weight))
