"""A location game's data, checked once at the door."""

from __future__ import annotations

import dataclasses
from collections.abc import Mapping, Sequence
from dataclasses import KW_ONLY, dataclass
from typing import Any

from gbilevel._errors import InputError, hint, one_of, shown
from gbilevel._location.data import values
from gbilevel._location.data.rules import Rules, rules_of
from gbilevel._location.traits import Trait
from gbilevel._result import FrozenDict

# The keys that only some games have.
_KEYS = ("capacity_cost", "follower_cost", "follower_count", "leader_choice", "leader_cost", "leader_count")
_MARKET_KEYS = ("bonus", "follower_cost", "follower_income", "target", "volume")


@dataclass(frozen=True, kw_only=True, eq=False, repr=False)
class Market:
    """The customers of one scenario or period, with the keys of the instance file.

    Give `preferences` or `distances`. Tables may be lists, numpy arrays or data frames (customers
    down, sites across, matched by label). Inside an `Instance` they are read-only numpy arrays.
    """

    name: Any = None
    customers: Any = None
    preferences: Any = None
    distances: Any = None
    income: Any = None
    follower_income: Any = None
    bonus: Any = None
    volume: Any = None
    target: Any = None
    follower_cost: Any = None
    coordinates: Any = None

    def __repr__(self) -> str:
        return f"<Market {self.name!r}>"


@dataclass(frozen=True, eq=False, repr=False)
class Instance:
    """One of the five games, with the keys of the instance file.

    A cost is one number for all sites, or a list, array, dict or series; None or infinity marks a
    site where that firm cannot open. Existing stores stay open, cost nothing, and are not counted.
    Use `dataclasses.replace` for a changed copy.
    """

    variant: str
    _: KW_ONLY
    name: str = ""
    sites: Any = None
    leader_cost: Any = None
    follower_cost: Any = None
    capacity_cost: Any = None
    leader_count: Any = None
    follower_count: Any = None
    leader_choice: str | None = None
    ties: str | None = None
    leader_existing: Sequence[str] = ()
    follower_existing: Sequence[str] = ()
    coordinates: Any = None
    geographic: bool = False
    extras: Mapping[str, Any] | None = None
    markets: Sequence[Market]

    def __post_init__(self) -> None:
        for key, value in _checked(self).items():
            object.__setattr__(self, key, value)

    def __repr__(self) -> str:
        customers = " + ".join(str(len(market.customers)) for market in self.markets)
        return f"<Instance {self.name!r}: {self.variant}, {len(self.sites)} sites, {customers} customers>"


def _check_keys(holder: Instance | Market, rules: Rules, place: str) -> None:
    top = isinstance(holder, Instance)
    allowed, elsewhere = (rules.keys, rules.market_keys) if top else (rules.market_keys, rules.keys)
    for key in _KEYS if top else _MARKET_KEYS:
        given = getattr(holder, key) is not None
        if given and key not in allowed:
            advice = f"; it belongs {'in each market' if top else 'at the top'}" if key in elsewhere else ""
            raise InputError(f"{place}{key}: the {rules.name} game has no such key here{advice}")
        if not given and key in allowed - rules.optional:
            raise InputError(f"{place}{key}: missing, and the {rules.name} game needs it")


def _extras(given: Mapping[str, Any] | None, rules: Rules) -> Mapping[str, Any] | None:
    if given is not None and not isinstance(given, Mapping):
        raise InputError(f"extras: expected a dict, not {shown(given)}")
    for key in set(given or ()) - set(rules.own_keys):
        advice = f"; {hint(key, rules.own_keys)}" if rules.own_keys else ""
        raise InputError(f"{key}: the {rules.name} game has no such key{advice}")
    for key in set(rules.own_keys) - set(given or ()) - rules.optional:
        raise InputError(f"{key}: missing, and the {rules.name} game needs it")
    return FrozenDict({key: rules.own_keys[key](value, key) for key, value in given.items()}) if given else None


def _checked(given: Instance) -> dict[str, Any]:
    rules = rules_of(given.variant)
    _check_keys(given, rules, "")
    markets = [given.markets] if isinstance(given.markets, Market) else given.markets
    if not values.is_list(markets) or not all(isinstance(market, Market) for market in markets):
        raise InputError("markets: expected a list of Market objects")
    if len(markets) == 0 or (rules.one_market and len(markets) > 1):
        wanted = "exactly" if rules.one_market else "at least"
        raise InputError(f"markets: the {rules.name} game has {wanted} one market, but found {len(markets)}")
    sites = values.labels(_sites(markets[0]) if given.sites is None else given.sites, "sites")
    if not sites:
        raise InputError("sites: at least one site is needed")
    customers = [_customers(market, f"markets[{k}].") for k, market in enumerate(markets)]
    values.check_size(len(sites), sum(map(len, customers)))
    if not isinstance(given.geographic, bool):
        raise InputError(f"geographic: expected true or false, not {shown(given.geographic)}")

    clean: dict[str, Any] = {"sites": sites, "name": given.name and values.label(given.name, "name") or ""}
    for key in ("leader_cost", "follower_cost", "capacity_cost"):
        if key in rules.keys:
            clean[key] = values.per_site(getattr(given, key), sites, key, optional=key != "capacity_cost")
    if given.leader_choice is not None:
        one_of(given.leader_choice, ("strict", "free"), "leader_choice")
    if given.ties is not None:
        one_of(given.ties, rules.ties, "ties")
    if given.coordinates is not None:
        clean["coordinates"] = values.points(given.coordinates, sites, "coordinates", "site")
    clean |= _stores(given, rules, sites) | {"extras": _extras(given.extras, rules)}
    clean["markets"] = tuple(_market(market, k, rules, sites, customers[k]) for k, market in enumerate(markets))
    values.labels([market.name for market in clean["markets"]], "markets: names")
    return clean


def _stores(given: Instance, rules: Rules, sites: values.Labels) -> dict[str, Any]:
    """Existing stores and, where they are fixed, the numbers of new ones."""
    clean: dict[str, Any] = {}
    needed = 0
    for firm in ("leader", "follower"):
        key = f"{firm}_existing"
        clean[key] = stores = tuple(sites[k] for k in values.positions(getattr(given, key), sites, key))
        needed += len(stores)
        if (key := f"{firm}_count") in rules.keys:
            clean[key] = values.whole(getattr(given, key), key, 0 if stores else 1)
            needed += clean[key]
    if both := set(clean["leader_existing"]) & set(clean["follower_existing"]):
        raise InputError(f"follower_existing: the leader already has a store at {shown(min(both))}")
    if needed > len(sites):
        raise InputError(f"leader_count, follower_count: the two firms need {needed} sites, but there are {len(sites)}")
    return clean


def _sites(market: Market) -> Any:
    if values.is_frame(market.distances):
        return list(market.distances.columns)
    if values.is_list(market.distances) and len(market.distances) and values.is_list(market.distances[0]):
        return values.numbered("s", len(market.distances[0]))
    raise InputError("sites: missing")


def _customers(market: Market, place: str) -> values.Labels:
    if (market.preferences is None) == (market.distances is None):
        raise InputError(f"{place[:-1]}: give exactly one of preferences and distances")
    key = "distances" if market.preferences is None else "preferences"
    table = getattr(market, key)
    if market.customers is not None:
        return values.labels(market.customers, place + "customers")
    if values.is_frame(table) or isinstance(table, dict):
        return values.labels(list(getattr(table, "index", table)), place + key)
    if not values.is_list(table):
        raise InputError(f"{place}{key}: expected one row a customer, not {shown(table)}")
    return tuple(values.numbered("c", len(table)))


def _market(market: Market, number: int, rules: Rules, sites: values.Labels, customers: values.Labels) -> Market:
    place = f"markets[{number}]."
    _check_keys(market, rules, place)
    if market.income is None:
        raise InputError(f"{place}income: missing")
    name = f"m{number + 1}" if market.name is None else values.label(market.name, place + "name")
    clean: dict[str, Any] = {"name": name, "customers": customers}
    for key in ("distances", "income", "follower_income", "volume"):
        if (value := getattr(market, key)) is not None:
            clean[key] = values.per_customer(value, customers, sites, place + key, full=key == "distances")
    if Trait.ZERO_SUM in rules.holds and clean["income"].ndim == 2:
        if (clean["income"] != clean["income"][:, :1]).any():
            raise InputError(f"{place}income: in the {rules.name} game each customer has one demand, not one a site")
        clean["income"] = clean["income"][:, 0]
    if market.preferences is not None:
        clean["preferences"] = values.rankings(market.preferences, customers, sites, place + "preferences")
    for key in ("bonus", "target"):
        if (value := getattr(market, key)) is not None:
            clean[key] = values.number(value, place + key, signed=True)
    if market.follower_cost is not None:
        clean["follower_cost"] = values.per_site(market.follower_cost, sites, place + "follower_cost", optional=True)
    if market.coordinates is not None:
        clean["coordinates"] = values.points(market.coordinates, customers, place + "coordinates", "customer")
    return dataclasses.replace(market, **clean)
