"""What the report says, as plain text. The page escapes it."""

from __future__ import annotations

from gbilevel._location.data.decay import decay_in_words
from gbilevel._location.data.instance import Instance, derives_distances, in_reach
from gbilevel._location.results import summary
from gbilevel._location.results.result import LocationResult
from gbilevel._location.rules import rules_of
from gbilevel._location.traits import Trait
from gbilevel._result import Status, amount, joined, listed, plural, rounded


def _enumerated(labels: tuple[str, ...]) -> str:
    return listed(labels, 8) if not 1 < len(labels) <= 8 else f"{joined(labels[:-1])} and {joined(labels[-1:])}"


def answer(result: LocationResult) -> str:
    new = result.leader if result.new_sites is None else result.new_sites
    if result.objective is None and not new:
        return "No plan was found in the time given."
    plan = f"at {_enumerated(new)}" if new else "no new site"
    opening = f"This plan opens {plan}." if result.method == "evaluate" else f"Open {plan}."
    if result.objective is None:
        return f"{opening} There was no time to work out the rival's reply, so its value is not known."
    measure = rules_of(result.variant).wording.objective
    value = (
        f"the {measure[0].lower()}{measure[1:]} is {'at worst ' * (not result.reply_proven)}{rounded(result.objective)}"
    )
    shares = [one.leader_share for one in result.positions if one.market == result.binding_market]
    if shares and len(result.markets) == 1 and result.reply_proven:
        value += f", with {shares[-1]:.1%} of the market"
    change = "" if result.today is None else f": {summary.change(result, rounded)}"
    unproven = result.status != Status.OPTIMAL and result.method != "evaluate"
    caveat = " It is the best plan found, and a better one may exist." * unproven
    return f"{opening} Once the rival has replied, {value}{change}.{caveat}"


def certainty(result: LocationResult) -> list[str]:
    exact = result.objective is not None and result.reply_proven
    if result.method == "evaluate":
        reply = "worked out exactly" if exact else "not proven in time"
        lines = [f"This is one given plan. The rival's best reply to it was {reply}."]
    elif result.status == Status.OPTIMAL:
        margin = f" by more than {result.tolerance:.2g}" * (result.tolerance > 1e-6 * abs(result.objective or 0))
        lines = [f"The plan is proven optimal: under the assumptions below, no other plan does better{margin}."]
    else:
        why = {Status.TIME_LIMIT: "reached its time limit", Status.INTERRUPTED: "was interrupted"}
        lines = [f"The plan is not proven optimal: the search {why.get(result.status, 'ended without a proof')}."]
        lines += ["Its value is exact, with the rival's best reply to it."] * exact
        if result.bound is not None:
            gap = "" if result.gap is None else f", which is {result.gap:.1%} from this one"
            lines.append(f"No plan can do better than {rounded(result.bound)}{gap}.")
    if result.objective is not None:
        lines += [summary.ties(result), summary.comparison(result)]
    return [line for line in (*lines, *result.notes) if line]


def assumptions(instance: Instance, result: LocationResult) -> list[str]:
    rules = rules_of(instance.variant)
    lines = ["The leader, whose plan this is, opens first. The rival sees where, and replies as is best for itself."]
    lines += rules.wording.assumptions(instance)
    if Trait.FIXED_COUNTS in rules.holds:
        ours = instance.leader_count or 0
        theirs = instance.follower_count or 0
        lines.append(
            f"The leader opens exactly {plural(ours, 'new site')} and the rival {theirs:,}. Costs play no part."
        )
    elif Trait.FREE_ENTRY in rules.holds:
        lines.append("Each firm opens as many sites as pay for their costs. The rival maximises its own profit.")
    if Trait.ALL_OR_NOTHING in rules.holds:
        nearest = "nearest" if instance.markets[0].distances is not None else "favourite"
        lines.append(f"Each customer's whole demand goes to the firm that has its {nearest} open store.")
        if nearest == "nearest":
            winner = "the leader" if (instance.ties or rules.ties[0]) == "leader" else "the site that is listed first"
            lines.append(f"At equal distances {winner} wins.")
    derived = all(derives_distances(instance, market) for market in instance.markets)
    if Trait.PROPORTIONAL in rules.holds:
        decay = decay_in_words(instance.decay, " km" * (derived and instance.geographic))
        lines.append(f"{decay[0].upper()}{decay[1:]}.")
    if derived:
        lines.append("Distances are as the crow flies, not along roads.")
    if instance.max_distance is not None:
        unit = " km" if derived and instance.geographic else ", in the unit of the distances"
        lines.append(f"Customers go no further than {amount(instance.max_distance)}{unit}.")
    elif any(in_reach(instance, market) is not None for market in instance.markets):
        lines.append("Customers do not go to the sites for which they have no distance.")
    for sites, words in (
        (result.open, "must open"), (result.closed, "must not open"), (instance.leader_barred, "cannot open"),
    ):  # fmt: skip
        if sites and result.method != "evaluate":
            lines.append(f"The leader {words} at {listed(tuple(sites), 12)}.")
    if instance.follower_barred:
        lines.append(f"The rival cannot open at {listed(tuple(instance.follower_barred), 12)}.")
    if result.max_new_sites is not None:
        lines.append(f"The leader opens at most {plural(result.max_new_sites, 'new site')}.")
    if result.budget is not None:
        lines.append(f"The leader's new sites cost at most {amount(result.budget)}.")
    ours = len(instance.leader_existing)
    theirs = len(instance.follower_existing)
    customers = " + ".join(f"{len(market.customers):,}" for market in instance.markets)
    stores = f"The leader has {plural(ours, 'store')} today and the rival {theirs:,}; all stay open."
    lines += [stores] * bool(ours + theirs)
    lines.append(
        f"There are {customers} customers and {plural(len(instance.sites) - ours - theirs, 'candidate site')}."
    )
    return lines
