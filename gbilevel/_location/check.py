"""Recomputing a stored result from the instance alone."""

from __future__ import annotations

import dataclasses
from typing import Any

import numpy as np

from gbilevel._engine.run import Run, Settings
from gbilevel._errors import InputError, shown
from gbilevel._location.data.instance import Instance, required
from gbilevel._location.evaluation import plan_of, true_outcome
from gbilevel._location.followers.listing import reply_value
from gbilevel._location.game import Caps, Game
from gbilevel._location.payoff import follower_profit
from gbilevel._location.results.accounts import accounts
from gbilevel._location.results.result import LocationResult
from gbilevel._location.results.stages import unanswered
from gbilevel._result import amount, differs


def check_game(instance: Instance, result: LocationResult, settings: Settings) -> list[str]:
    if result.variant != instance.variant:
        return [f"variant: the result is of a {result.variant} game, the instance a {instance.variant} game"]
    if result.objective is None:
        return []
    try:
        game = Game(instance, result.stance, result.leader, (), Caps.checked(result.max_new_sites, result.budget))
        plan = plan_of(game)
        reply = _reply(game, result)
    except InputError as error:
        return [f"the plan does not fit the instance: {error}"]
    run = Run(settings, game.scale)
    outcome, _ = run.compute(lambda: true_outcome(game, run, plan))
    slack = 10 * abs(game.scale.unit) * game.scale.tolerance
    found = []
    if not set(result.open) <= set(result.leader) or set(result.closed) & set(result.leader):
        found.append("leader: the plan breaks its own `open` or `closed`")
    true = game.scale.to_user(outcome.value)
    overstated = (result.objective - true) * game.scale.unit > 0
    if differs(result.objective, true, slack) and (result.reply_proven or overstated):
        found.append(f"objective: the result says {amount(result.objective)}, but the plan is worth {amount(true)}")
    if fault := _reply_fault(game, plan, reply, outcome.reply if result.reply_proven else reply):
        return [*found, f"follower: {fault}"]
    if result.reply_proven and abs(reply_value(game, plan, reply) - outcome.value) > 10 * game.scale.tolerance:
        found.append(f"follower: the reply is optimal, but not the {game.stance} one")
    return found + _account_faults(game, plan, reply, result, slack)


def _reply(game: Game, result: LocationResult) -> np.ndarray:
    names = [market.name for market in game.instance.markets]
    if set(result.follower) != set(names):
        raise InputError(f"follower: the markets should be {shown(names)}")
    return np.array([game.mask(result.follower[name], "follower") for name in names])


def _reply_fault(game: Game, plan: np.ndarray, reply: np.ndarray, best: np.ndarray) -> str | None:
    if (reply & ~game.left_to_follower(plan)).any() or (game.rivals & ~reply).any():
        return "the reply uses a site of the leader's, or lacks an existing store"
    for limit in game.follower_limits:
        if not all(limit.allows(rival) for rival in reply):
            return (
                f"the reply must keep to the {limit.name} of {'exactly' if limit.exact else 'at most'} {limit.most:g}"
            )
    for block in game.blocks:
        if (reply[block][:-1] & ~reply[block][1:]).any():
            return "the reply closes a site again"
        short = follower_profit(game, plan, best[block], block) - follower_profit(game, plan, reply[block], block)
        if short > game.tie:
            return f"the reply is not optimal: the follower could earn {amount(short * game.follower_unit)} more"
    return None


def _account_faults(game: Game, plan: np.ndarray, reply: np.ndarray, result: LocationResult, slack: float) -> list[str]:
    true = accounts(game, plan, reply)
    slack = max(slack, 1e-8 * game.follower_total * game.follower_unit)
    found = ["leader_cost: it is not the cost of the plan"] * differs(result.leader_cost, true["leader_cost"], slack)
    # Capacities and shares need not be unique, so they are judged by what they achieve.
    keys = ("follower_income", "follower_cost") + ("leader_income",) * (not game.has_capacities)
    if len(result.markets) != game.markets or any(
        differs(getattr(given, key), getattr(right, key), slack)
        for given, right in zip(result.markets, true["markets"])
        for key in keys
    ):
        found.append("markets: the incomes or costs do not follow from the sites")
    found += _change_faults(game, plan, result, true, slack)
    if game.has_capacities:
        return found + _capacity_faults(game, result, slack)
    for key in ("openings", "binding_market"):
        if getattr(result, key) != true.get(key, {}):
            found.append(f"{key}: this does not follow from the sites")
    given, right = (
        sorted((a.market, a.customer, a.firm or "", a.site or "", a.share) for a in part)
        for part in (result.assignments, true["assignments"]())
    )
    if len(given) != len(right) or any(a[:4] != b[:4] or differs(a[4], b[4], 1e-9) for a, b in zip(given, right)):
        found.append("assignments: these do not follow from the sites")
    return found


def _change_faults(
    game: Game, plan: np.ndarray, result: LocationResult, true: dict[str, Any], slack: float
) -> list[str]:
    """In the fields that a result of release 0.1.0, or one that a limit cut short, may lack."""
    wrong = ["new_sites"] * (result.new_sites not in (None, game.labels(plan & ~game.owned)))
    if result.before_reply is not None and game.has_capacities:  # other capacities may be as good only after the reply
        bought = np.array([result.capacities.get(site, 0.0) for site in game.instance.sites]) / game.volume_unit
        true = true | {"before_reply": unanswered(game, plan, None, np.maximum(bought, 0)).objective}
    if result.before_reply is not None:
        keys = ("today", "before_reply") + ("positions", "gains") * (not game.has_capacities)
        wrong += [key for key in keys if not _alike(getattr(result, key), true[key], slack)]
    return [f"{key}: this does not follow from the sites" for key in wrong]


def _alike(given: Any, right: Any, slack: float) -> bool:
    if dataclasses.is_dataclass(right):
        return all(
            _alike(getattr(given, key), value, 1e-9 if key.endswith("share") else slack)
            for key, value in vars(right).items()
        )
    if isinstance(right, tuple):
        return len(given) == len(right) and all(_alike(one, other, slack) for one, other in zip(given, right))
    return not differs(given, right, slack) if isinstance(right, float) and given is not None else given == right


def _capacity_faults(game: Game, result: LocationResult, slack: float) -> list[str]:
    instance = game.instance
    sites = {site: i for i, site in enumerate(instance.sites)}
    rows = {
        (market.name, c): game.start[s] + j
        for s, market in enumerate(instance.markets)
        for j, c in enumerate(market.customers)
    }
    shares = np.zeros((game.customers, game.sites))
    for part in result.assignments:
        if part.firm == "leader":
            if (part.market, part.customer) not in rows or part.site not in result.leader:
                return ["assignments: a share names an unknown customer or a site that is not open"]
            shares[rows[part.market, part.customer], sites[part.site]] += part.share
    capacity = np.array([result.capacities.get(site, 0.0) for site in instance.sites])
    loads = [(shares * game.volume)[game.rows(s)].sum(axis=0) * game.volume_unit for s in range(game.markets)]
    incomes = [(shares * game.income)[game.rows(s)].sum() * game.scale.unit for s in range(game.markets)]
    if (np.array(loads) > capacity + 1e-6 * game.volume_unit).any() or (shares.sum(axis=1) > 1 + 1e-6).any():
        return ["capacities: the shares do not fit"]
    stated = {account.market: account.leader_income for account in result.markets}
    if any(differs(account.leader_income, income, slack) for account, income in zip(result.markets, incomes)):
        return ["markets: the leader's incomes do not follow from the shares"]
    if differs(stated.get(result.binding_market or "", np.inf), min(incomes), slack):
        return ["binding_market: it is not the worst one"]
    if differs(result.capacity_cost, required(instance.capacity_cost) @ capacity, slack):
        return ["capacity_cost: it is not the cost of the capacities"]
    profit = min(incomes) - required(instance.capacity_cost) @ capacity - result.leader_cost
    objective = result.objective or 0
    wrong = differs(objective, profit, slack) and (result.reply_proven or objective > profit)
    return [f"capacities: with these and the shares the profit is {amount(profit)}"] * wrong
