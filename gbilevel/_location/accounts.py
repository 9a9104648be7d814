"""A plan and a reply, written out in the user's labels and money."""

from __future__ import annotations

from typing import Any

import numpy as np

from gbilevel._engine.run import Run
from gbilevel._location.game import Game
from gbilevel._location.payoff import opening, reach, usable
from gbilevel._location.result import Assignment, LocationResult, MarketAccount
from gbilevel._location.sizing import serve
from gbilevel._result import FrozenDict, tidy


def make_result(game: Game, run: Run, method: str, **extra: Any) -> LocationResult:
    outcome = run.tracker.best
    fields = {} if outcome is None else accounts(game, outcome.plan, outcome.reply)
    objective = None if outcome is None else tidy(game.scale.to_user(outcome.value))
    return LocationResult(
        **run.summary(objective) | fields | extra,
        stance=game.stance,
        method=method,
        name=game.instance.name,
        variant=game.variant,
        open=game.labels(game.opened),
        closed=game.labels(game.shut),
    )


def reply_labels(game: Game, reply: np.ndarray) -> FrozenDict:
    return FrozenDict({market.name: game.labels(rival) for market, rival in zip(game.instance.markets, reply)})


def accounts(game: Game, plan: np.ndarray, reply: np.ndarray) -> dict[str, Any]:
    """The fields of a result that follow from the two firms' sites."""
    instance, unit = game.instance, abs(game.scale.unit)
    fields: dict[str, Any] = {}
    shares = None
    if game.sized:
        capacity = serve(game, plan, reply).capacity
        shares = serve(game, plan, reply, capacity).shares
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
        bonus = (market.bonus or 0.0) if game.variant == "scenarios" else None
        markets.append(MarketAccount(market.name, incomes[0], incomes[1], spent, bonus, market.target))
    if game.variant == "dynamic":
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
    market, rows, sites = game.instance.markets[s], game.rows(s), game.instance.sites
    firms = (
        ("leader", usable(game, plan, rival, s), game.wide(game.income)[rows], abs(game.scale.unit)),
        ("follower", reach(game, plan, rows) & rival, game.wide(game.follower_income)[rows], game.follower_unit),
    )
    split: dict[int, list[tuple[int, float]]] = {}
    for customer, site, share in zip(*shares or ((), (), ())):
        if share > 1e-9:
            split.setdefault(customer - rows.start, []).append((site, round(min(share, 1.0), 12)))
    served: list[Assignment] = []
    for j, customer in enumerate(market.customers):
        before, order = len(served), game.order[rows.start + j]
        for firm, allowed, income, unit in firms:
            options = order[allowed[j, order]]
            if firm == "leader" and shares is not None:
                parts = split.get(j, [])
            else:  # of the sites that pay most, the customer's favourite
                parts = [(options[np.argmax(income[j, options])], 1.0)] if len(options) else []
            for i, share in parts:
                earned = tidy(share * income[j, i] * unit)
                served.append(Assignment(market.name, customer, firm, sites[i], float(share), earned))
        if len(served) == before:
            served.append(Assignment(market.name, customer, None, None, 0.0, 0.0))
    return served
