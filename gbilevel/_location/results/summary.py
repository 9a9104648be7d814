"""A game's plan in words."""

from __future__ import annotations

from collections.abc import Callable

from gbilevel._location.results.records import Gain, LocationFields, MarketAccount
from gbilevel._location.rules import Wording
from gbilevel._result import Status, amount, listed, plural, printable

STAGES = {"today": "Today", "before_reply": "Before the rival replies", "after_reply": "After its reply"}
_MOST_GAINS = 12  # new sites that get a line each


def brief(value: float) -> str:
    """To the cent, or to six digits. The headline and the tables have all of them."""
    return amount(round(value, 2) if abs(value) >= 1000 else float(f"{value:.6g}"))


def plan_lines(result: LocationFields, wording: Wording) -> list[str]:
    lines = []
    if result.today is not None:
        after_bound = result.bound is not None and result.status != Status.OPTIMAL
        lines.append(f"{'This plan gives' if after_bound else 'That is'} {change(result)}.")
    ours = result.leader if result.new_sites is None else result.new_sites
    lines.append(_sites("Leader", ours, len(result.leader) - len(ours), result.leader_cost, wording))
    if result.capacities:
        sizes = tuple(f"{site} {size:.6g}" for site, size in result.capacities.items())
        lines.append(f"Capacities: {listed(sizes)} (cost {brief(result.capacity_cost)})")
    for account in result.markets:
        if len(result.markets) == 1:
            lines += _market_lines(result, account, wording)
        else:
            binds = " (the worst for the leader)" if account.market == result.binding_market else ""
            lines.append(f"In {printable(account.market)}{binds}:")
            lines += [f"  {line}" for line in _market_lines(result, account, wording)]
    if result.optimal_replies is not None:
        count = f"{'' if result.all_replies_counted else 'at least '}{result.optimal_replies:,}"
        lines.append(f"Optimal replies of the rival: {count}")
    return [line for line in (*lines, ties(result), comparison(result)) if line]


def change(result: LocationFields, written: Callable[[float], str] = brief) -> str:
    """Such as "200 more than today's 1,900"."""
    assert result.objective is not None and result.today is not None
    return f"{_difference(result.objective, result.today, written)} today's {written(result.today)}"


def _difference(value: float, other: float, written: Callable[[float], str] = brief) -> str:
    lead = float(f"{value - other:.12g}")
    return f"{written(abs(lead))} {'more' if lead > 0 else 'less'} than" if lead else "the same as"


def ties(result: LocationFields) -> str:
    if not result.reply_proven:
        return "That is the best reply found. The rival may have a better one."
    which = f"the {'worst' if result.stance == 'pessimistic' else 'best'} for the leader ({result.stance})"
    if result.other_replies is None:
        return f"Of equally good replies, the rival takes {which}."
    if result.other_replies:
        return f"The rival has other, equally good replies. This one is {which}."
    return "The rival has no other reply that is as good."


def comparison(result: LocationFields) -> str:
    best = result.best_plan
    if best is None or result.objective is None:
        return ""
    if best.objective is None:
        return "No other plan was found in time to compare with."
    name = "the optimum" if best.status == "optimal" else "the best plan found"
    if not result.reply_proven:
        return f"A floor cannot be compared with {name}, {brief(best.objective)}, which opens {listed(best.new_sites)}."
    if abs(best.objective - result.objective) <= result.tolerance:
        return f"This plan is as good as {name}."
    gap = _difference(result.objective, best.objective)
    return f"This plan gives {gap} {name}, {brief(best.objective)}, which opens {listed(best.new_sites)}."


def _sites(firm: str, new: tuple[str, ...], existing: int, cost: float, wording: Wording) -> str:
    remarks = [f"cost {brief(cost)}"] * wording.shows_costs
    remarks += [f"beside {plural(existing, 'existing store')}"] * bool(existing)
    return f"{firm}'s {'new ' * bool(existing)}sites: {listed(new)}" + f" ({', '.join(remarks)})" * bool(remarks)


def _market_lines(result: LocationFields, account: MarketAccount, wording: Wording) -> list[str]:
    existing = set(result.follower_existing)
    theirs = tuple(site for site in result.follower[account.market] if site not in existing)
    ours = f"The leader {wording.verb} {brief(account.leader_income)}"
    if account.target is not None:
        ours += f" against a target of {brief(account.target)}"
    if account.bonus:
        ours += f" plus a bonus of {brief(account.bonus)}"
    lines = [
        _sites("Rival", theirs, len(existing), account.follower_cost, wording),
        f"{ours}, the rival {brief(account.follower_income)}",
    ]
    for one in result.positions:
        if one.market == account.market:
            lines.append(
                f"  {STAGES[one.stage]}: leader {brief(one.leader_income)} ({one.leader_share:.1%} of the market), "
                f"rival {brief(one.follower_income)} ({one.follower_share:.1%})"
            )
    gains = [gain for gain in result.gains if gain.market == account.market == result.binding_market]
    if result.today is not None:
        lines += [_gain_line(gain, wording) for gain in gains[:_MOST_GAINS]]
        lines += ["The table of sites has the other new ones."] * (len(gains) > _MOST_GAINS)
    return lines


def _gain_line(gain: Gain, wording: Wording) -> str:
    line = f"{listed((gain.site,))} {wording.verb} {brief(gain.income)}: {brief(gain.from_rival)} from the rival, "
    line += f"{brief(gain.from_own)} from the leader's own stores"
    return line + f", {brief(gain.from_unserved)} that nobody serves today" * bool(gain.from_unserved)
