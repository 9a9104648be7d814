"""A plan and a reply, written out in the user's labels and money."""

from __future__ import annotations

import math
from contextlib import suppress
from functools import partial
from typing import Any

import numpy as np

from gbilevel._engine.clock import Clock, Stopped
from gbilevel._engine.run import Run
from gbilevel._location.data.instance import Instance
from gbilevel._location.game import Game
from gbilevel._location.outcome import Sizing
from gbilevel._location.payoff import opening
from gbilevel._location.results import stages
from gbilevel._location.results.assignments import assignments
from gbilevel._location.results.result import LocationResult, MarketAccount
from gbilevel._location.traits import Trait
from gbilevel._result import FrozenDict, listed, rounded, tidy

# Of all income. An estimate rests on a reply that may not be the best, so it is often a little high.
_WORTH_A_NOTE = 0.005
_ACCOUNTS_SECONDS = 0.25  # past a limit, for the capacity game's linear programs together


def make_result(game: Game, run: Run, method: str, **extra: Any) -> LocationResult:
    outcome = run.tracker.best
    fields = {}
    if outcome is not None:
        clock = Clock(_ACCOUNTS_SECONDS + (run.clock.left if outcome.exact else 0))
        fields = accounts(game, outcome.plan, outcome.reply, outcome.sizing, clock)
        fields["reply_proven"] = outcome.exact
        details = game.instance.site_details or {}
        opened = game.labels(outcome.plan | outcome.reply.any(axis=0))
        fields["site_details"] = FrozenDict({site: details[site] for site in opened if site in details}) or None
    _note_unevaluated(game, run)
    fields["new_sites"] = game.labels(game.mask(fields.get("leader"), "plan") & ~game.owned)
    objective = None if outcome is None else tidy(game.scale.to_user(outcome.value))
    return LocationResult(
        **run.summary(objective) | fields | extra,
        stance=game.stance,
        method=method,
        name=game.instance.name,
        variant=game.instance.variant,
        follower_existing=game.labels(game.rivals),
        open=game.labels(game.opened),
        closed=game.labels(game.shut),
        **game.caps._asdict(),
    )


def _note_unevaluated(game: Game, run: Run) -> None:
    """A plan whose follower was not solved in time is worth a note: as the answer, or as one that may be better."""
    tracker = run.tracker
    if tracker.best is not None and not tracker.best.exact:
        tracker.note("The rival's reply to this plan was not proven in time. The objective holds against any.")
    if tracker.unevaluated is None or tracker.proven or tracker.best is None:
        return
    estimate, plan = tracker.unevaluated
    about = f"may be worth about {rounded(game.scale.to_user(estimate))}" if math.isfinite(estimate) else ""
    if plan == game.labels(tracker.best.plan):
        if about and not tracker.best.exact:
            tracker.note(f"The plan {about}.")
    elif estimate > tracker.cutoff + _WORTH_A_NOTE * game.ceiling:
        tracker.note(
            f"The rival's reply to another plan was not proven in time: {listed(plan, len(plan))}. It {about}."
        )


def empty_result(instance: Instance, stance: str, run: Run, method: str) -> LocationResult:
    """For a solve that a limit ended before its game was ready."""
    run.tracker.note("The limit came while the customers' rankings were still being sorted.")
    return LocationResult(
        **run.summary(None), stance=stance, method=method, name=instance.name, variant=instance.variant, new_sites=()
    )


def reply_labels(game: Game, reply: np.ndarray) -> FrozenDict:
    return FrozenDict({market.name: game.labels(rival) for market, rival in zip(game.instance.markets, reply)})


def accounts(
    game: Game, plan: np.ndarray, reply: np.ndarray, sizing: Sizing | None = None, clock: Clock | None = None
) -> dict[str, Any]:
    """The fields of a result that follow from the two firms' sites."""
    instance = game.instance
    unit = abs(game.scale.unit)
    fields: dict[str, Any] = {}
    after = stages.stage(game, plan, reply, sizing, clock)
    if (capacity := after.capacity) is not None:
        sizes = [tidy(size * game.volume_unit) for size in capacity[plan]]
        fields["capacities"] = FrozenDict(zip(game.labels(plan), sizes))
        fields["capacity_cost"] = tidy(game.capacity_cost @ capacity * unit)
    with suppress(Stopped):
        fields |= _changes(game, plan, after, clock)
    first = np.concatenate([opening(reply[block]) for block in game.blocks])
    markets = []
    for s, market in enumerate(instance.markets):
        incomes = [tidy(sold.income.sum()) for sold in after.sales[s]]
        spent = tidy(game.follower_cost[s, first[s]].sum() * game.follower_unit)
        bonus = (market.bonus or 0.0) if "bonus" in game.rules.market_keys else None
        markets.append(MarketAccount(market.name, incomes[0], incomes[1], spent, bonus, market.target))
    if Trait.LASTING_SITES in game.rules.holds:
        fields["openings"] = FrozenDict({instance.sites[k]: instance.markets[s].name for s, k in np.argwhere(first)})
    labels = [(market.name, market.customers) for market in instance.markets]
    binding = min(markets, key=lambda account: account.leader_income + (account.bonus or 0) - (account.target or 0))
    return fields | {
        "leader": game.labels(plan),
        "follower": reply_labels(game, reply),
        "leader_cost": tidy(game.cost(plan) * unit),
        "binding_market": binding.market,
        "markets": tuple(markets),
        "assignments": partial(assignments, instance.sites, labels, after.sales),
    }


def _changes(game: Game, plan: np.ndarray, after: stages.Stage, clock: Clock | None) -> dict[str, Any]:
    today = stages.unanswered(game, game.owned, clock)
    before = stages.unanswered(game, plan, clock, after.capacity)
    begun = bool((game.owned | game.rivals).any())
    named = ({"today": today} if begun else {}) | {"before_reply": before, "after_reply": after}
    return {
        "today": today.objective if begun else None,
        "before_reply": before.objective,
        "positions": stages.positions(game, named),
        "gains": stages.gains(game, plan, today, before, after),
    }
