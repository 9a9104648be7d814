"""A plan and a reply, written out in the user's labels and money."""

from __future__ import annotations

import math
from contextlib import suppress
from typing import Any

import numpy as np

from gbilevel._engine.clock import Clock, Stopped
from gbilevel._engine.run import Run
from gbilevel._location.data.instance import Instance
from gbilevel._location.followers.sizing import serve
from gbilevel._location.game import Game
from gbilevel._location.outcome import Sizing
from gbilevel._location.payoff import best_rank, lowest_usable, opening
from gbilevel._location.results.result import Assignment, LocationResult, MarketAccount
from gbilevel._location.traits import Trait
from gbilevel._result import FrozenDict, listed, tidy

_WORTH_A_NOTE = (
    0.005  # of all income; an estimate rests on a reply that may not be the best, so it is often a little high
)


def make_result(game: Game, run: Run, method: str, **extra: Any) -> LocationResult:
    outcome = run.tracker.best
    fields = {} if outcome is None else accounts(game, outcome.plan, outcome.reply, outcome.sizing, run.stopped)
    fields |= _unproven_plan(game, run)
    objective = None if outcome is None else tidy(game.scale.to_user(outcome.value))
    return LocationResult(
        **run.summary(objective) | fields | extra,
        stance=game.stance,
        method=method,
        name=game.instance.name,
        variant=game.instance.variant,
        open=game.labels(game.opened),
        closed=game.labels(game.shut),
        **game.caps._asdict(),
    )


def _unproven_plan(game: Game, run: Run) -> dict[str, Any]:
    """A plan whose follower was not solved in time is the answer if there is no other, and else worth a note."""
    tracker = run.tracker
    if tracker.hunch is None or tracker.proven:
        return {}
    estimate, plan = tracker.hunch
    about = f" It may be worth about {game.scale.to_user(estimate):,.6g}." if math.isfinite(estimate) else ""
    if tracker.best is None:
        tracker.note(f"The rival's reply to this plan was not proven in time, so it has no objective.{about}")
        return {"leader": plan, "leader_cost": tidy(game.cost(game.mask(plan, "plan")) * abs(game.scale.unit))}
    if estimate > tracker.cutoff + _WORTH_A_NOTE * game.ceiling:
        tracker.note(f"The rival's reply to another plan was not proven in time: {listed(plan, len(plan))}.{about}")
    return {}


def empty_result(instance: Instance, stance: str, run: Run, method: str) -> LocationResult:
    """For a solve that a limit ended before its game was ready."""
    run.tracker.note("The limit came while the customers' rankings were still being sorted.")
    return LocationResult(
        **run.summary(None), stance=stance, method=method, name=instance.name, variant=instance.variant
    )


def reply_labels(game: Game, reply: np.ndarray) -> FrozenDict:
    return FrozenDict({market.name: game.labels(rival) for market, rival in zip(game.instance.markets, reply)})


def accounts(
    game: Game, plan: np.ndarray, reply: np.ndarray, sizing: Sizing | None = None, late: bool = False
) -> dict[str, Any]:
    """The fields of a result that follow from the two firms' sites."""
    instance, unit = game.instance, abs(game.scale.unit)
    fields: dict[str, Any] = {}
    shares = None
    if game.has_capacities:
        _, capacity, shares, _ = sizing or serve(game, plan, reply)
        with suppress(Stopped):  # past a limit, shares that are the best in the worst scenario only will have to do
            shares = serve(game, plan, reply, Clock(0.4) if late else None, capacity).shares
        sizes = [tidy(size * game.volume_unit) for size in capacity[plan]]
        fields["capacities"] = FrozenDict(zip(game.labels(plan), sizes))
        fields["capacity_cost"] = tidy(game.capacity_cost @ capacity * unit)
    first = np.concatenate([opening(reply[block]) for block in game.blocks])
    assignments, markets = [], []
    for s, market in enumerate(instance.markets):
        served = _assignments(game, plan, reply[s], s, shares)
        assignments += served
        incomes = [tidy(sum(part.income for part in served if part.firm == firm)) for firm in ("leader", "follower")]
        spent = tidy(game.follower_cost[s, first[s]].sum() * game.follower_unit)
        bonus = (market.bonus or 0.0) if "bonus" in game.rules.market_keys else None
        markets.append(MarketAccount(market.name, incomes[0], incomes[1], spent, bonus, market.target))
    if Trait.LASTING_SITES in game.rules.holds:
        fields["openings"] = FrozenDict({instance.sites[k]: instance.markets[s].name for s, k in np.argwhere(first)})
    binding = min(markets, key=lambda account: account.leader_income + (account.bonus or 0) - (account.target or 0))
    return fields | {
        "leader": game.labels(plan),
        "follower": reply_labels(game, reply),
        "leader_cost": tidy(game.cost(plan) * unit),
        "binding_market": binding.market,
        "markets": tuple(markets),
        "assignments": tuple(assignments),
    }


def _assignments(
    game: Game, plan: np.ndarray, rival: np.ndarray, s: int, shares: tuple[np.ndarray, ...] | None
) -> list[Assignment]:
    market, rows, labels = game.instance.markets[s], game.rows(s), game.instance.sites
    ours = _sales(game, game.income, plan, lowest_usable(game, plan, rival, s), s)
    if shares is not None:
        kept = (shares[2] > 1e-9) & (game.market_of[shares[0]] == s)
        ours = shares[0][kept], shares[1][kept], np.minimum(shares[2][kept], 1.0).round(12)
    theirs = _sales(game, game.follower_income, rival, best_rank(game, plan, rows) - 1, s)
    served: list[list[Assignment]] = [[] for _ in market.customers]
    for firm, (customers, sites, parts), income, unit in (
        ("leader", ours, game.income, abs(game.scale.unit)),
        ("follower", theirs, game.follower_income, game.follower_unit),
    ):
        earned = parts * game.wide(income)[customers, sites] * unit
        for j, i, share, amount in zip(
            (customers - rows.start).tolist(), sites.tolist(), parts.tolist(), earned.tolist()
        ):
            served[j].append(Assignment(market.name, market.customers[j], firm, labels[i], share, tidy(amount)))
    return [
        one
        for customer, parts in zip(market.customers, served)
        for one in parts or [Assignment(market.name, customer, None, None, 0.0, 0.0)]
    ]


def _sales(game: Game, income: np.ndarray, firm: np.ndarray, lowest: np.ndarray, s: int) -> tuple[np.ndarray, ...]:
    """Customers, sites and shares. Of the best-paying sites down to rank `lowest`, the customer's favourite serves."""
    rows, sites = game.rows(s), np.flatnonzero(firm)
    rank = game.rank[rows][:, sites]
    pays = np.where(rank <= lowest[:, None], game.wide(income)[rows][:, sites], -1.0)
    most = pays.max(axis=1, initial=-1.0)
    customers = np.flatnonzero(most >= 0)
    picks = np.where(pays == most[:, None], rank, game.sites)[customers].argmin(axis=1) if len(sites) else customers
    return customers + rows.start, sites[picks], np.ones(len(customers))
