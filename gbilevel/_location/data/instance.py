"""A location game's data, checked once at the door."""

from __future__ import annotations

import dataclasses
from collections.abc import Mapping, Sequence
from dataclasses import KW_ONLY, dataclass
from typing import TYPE_CHECKING, Any, TypeAlias, TypeVar

import numpy as np

from gbilevel._errors import InputError, hint, one_of, shown
from gbilevel._location.data import geometry, values
from gbilevel._location.data.decay import checked_decay_keys
from gbilevel._location.data.descriptions import checked_details, checked_outlines
from gbilevel._location.data.schema import Schema
from gbilevel._location.traits import Trait
from gbilevel._result import FrozenDict

# The keys that only some games have.
_KEYS = (
    "capacity_cost", "follower_barred", "follower_cost", "follower_count", "leader_barred", "leader_choice",
    "leader_cost", "leader_count", "attraction", "decay", "shared_sites", "split",
)  # fmt: skip
_MARKET_KEYS = ("bonus", "follower_cost", "follower_income", "target", "utilities", "volume")

if TYPE_CHECKING:
    import pandas as pd

    # What users may give. An `Instance` holds tuples and read-only arrays.
    Names: TypeAlias = Sequence[str] | Sequence[int] | np.ndarray | pd.Index | pd.Series
    Cell = float | Sequence[float] | Sequence[str] | None
    Table: TypeAlias = float | Sequence[Cell] | Mapping[str, Cell] | np.ndarray | pd.Series | pd.DataFrame

T = TypeVar("T")


def required(value: T | None) -> T:
    """The value of a key that the game requires, and that was therefore checked at the door."""
    assert value is not None
    return value


@dataclass(frozen=True, kw_only=True, eq=False, repr=False)
class Market:
    """The customers of one scenario or period.

    Tables have customers down and sites across. Data frames, series and dicts are matched by label, and
    arrays and lists by position. Inside an `Instance` they are read-only numpy arrays.

    Args:
        name: The market's label; by default m1, m2 and so on.
        customers: Their labels; by default those of the table, or c1, c2 and so on.
        preferences: For each customer, all sites from best to worst. Give this or `distances`, or neither.
        distances: For each customer, a number for each site: smaller is better, and None or infinity is out of
            reach. By default they follow from the coordinates, as straight lines or as great circles in km.
        utilities: Huff: for each customer, a positive number for each site, in place of distances.
        income: What the leader earns: one number, one for each customer, or one for each customer and site.
        follower_income: The same for the follower; by default `income`.
        bonus: Scenarios: added to the leader's income before the worst scenario is taken.
        volume: Capacity: what a customer uses of a site's capacity, shaped like `income`; by default 1.
        target: Dynamic: the income that the leader aims for in this period.
        follower_cost: Dynamic: what each site costs the follower if it opens in this period.
        coordinates: Two numbers for each customer.
    """

    name: str = None  # type: ignore[assignment]
    customers: tuple[str, ...] = None  # type: ignore[assignment]
    preferences: np.ndarray | None = None
    distances: np.ndarray | None = None
    utilities: np.ndarray | None = None
    income: np.ndarray = None  # type: ignore[assignment]
    follower_income: np.ndarray | None = None
    bonus: float | None = None
    volume: np.ndarray | None = None
    target: float | None = None
    follower_cost: np.ndarray | None = None
    coordinates: np.ndarray | None = None

    if TYPE_CHECKING:

        def __init__(
            self, *, name: str | int | None = ..., customers: Names | None = ..., preferences: Table | None = ...,
            distances: Table | None = ..., income: Table | None = ..., follower_income: Table | None = ...,
            bonus: float | None = ..., volume: Table | None = ..., target: float | None = ...,
            follower_cost: Table | None = ..., coordinates: Table | None = ..., utilities: Table | None = ...,
        ) -> None: ...  # fmt: skip

    def __repr__(self) -> str:
        return f"<Market {self.name!r}>"


@dataclass(frozen=True, eq=False, repr=False)
class Instance:
    """A location game. It is checked as it is made, and read-only: `dataclasses.replace` gives a changed copy.

    A cost is one number for all sites, or a list, array, dict or series. None or infinity in it marks a
    site where that firm cannot open.

    Args:
        variant: "static", "scenarios", "capacity", "dynamic", "centroid" or "huff".
        name: Text for summaries and plots.
        sites: Their labels; by default those of the distance table, or s1, s2 and so on.
        leader_cost: What each site costs the leader.
        follower_cost: What each site costs the follower. In the dynamic game each market has its own.
        capacity_cost: Capacity: what a unit costs at each site.
        leader_count: Centroid and Huff: how many new sites the leader opens.
        follower_count: Centroid and Huff: how many the follower opens.
        leader_choice: "strict": a customer is served from its favourite site of the leader's; or "free".
        ties: Who wins at equal distances: "first-site" or, in the centroid game, "leader".
        leader_existing: Sites where the leader has a store, which stays open, costs nothing and is not counted.
        follower_existing: The same for the follower.
        leader_barred: Centroid and Huff: sites where the leader cannot open.
        follower_barred: The same for the follower.
        max_distance: Customers go no further than this.
        split: Huff: whether "all" of a firm's stores add to its pull (the default), or only the "best-of-each".
        shared_sites: Huff: whether the follower may open where the leader just has; by default not.
        decay: Huff, with distances: {"kind": "exponential", "rate": 0.1} or {"kind": "power", "rate": 2, "offset": 1}.
        attraction: Huff, with distances: a factor for each site, such as its floor area; by default 1.
        coordinates: Two numbers for each site.
        geographic: Whether coordinates are longitude and latitude.
        site_details: By site, texts that describe it, such as {"A": {"address": "1 Mill Road"}}. Results show them.
        outlines: By customer, the rings of its area for maps, each a list of pairs of coordinates.
        extras: The keys of a game that you added yourself.
        markets: One `Market`, or one for each scenario or period.
    """

    variant: str
    _: KW_ONLY
    name: str = ""
    sites: tuple[str, ...] = None  # type: ignore[assignment]
    leader_cost: np.ndarray | None = None
    follower_cost: np.ndarray | None = None
    capacity_cost: np.ndarray | None = None
    leader_count: int | None = None
    follower_count: int | None = None
    leader_choice: str | None = None
    ties: str | None = None
    leader_existing: Sequence[str] = ()
    follower_existing: Sequence[str] = ()
    leader_barred: Sequence[str] | None = None
    follower_barred: Sequence[str] | None = None
    max_distance: float | None = None
    split: str | None = None
    shared_sites: bool | None = None
    decay: Mapping[str, str | float] | None = None
    attraction: np.ndarray | None = None
    coordinates: np.ndarray | None = None
    geographic: bool = False
    site_details: Mapping[str, Mapping[str, str]] | None = None
    outlines: Mapping[str, Sequence[np.ndarray]] | None = None
    extras: Mapping[str, object] | None = None
    markets: Sequence[Market]

    if TYPE_CHECKING:

        def __init__(
            self, variant: str, *, name: str = ..., sites: Names | None = ..., leader_cost: Table | None = ...,
            follower_cost: Table | None = ..., capacity_cost: Table | None = ..., leader_count: int | None = ...,
            follower_count: int | None = ..., leader_choice: str | None = ..., ties: str | None = ...,
            leader_existing: Sequence[str] = ..., follower_existing: Sequence[str] = ...,
            leader_barred: Sequence[str] | None = ..., follower_barred: Sequence[str] | None = ...,
            max_distance: float | None = ..., split: str | None = ..., shared_sites: bool | None = ...,
            decay: Mapping[str, str | float] | None = ..., attraction: Table | None = ...,
            coordinates: Table | None = ..., geographic: bool = ..., extras: Mapping[str, object] | None = ...,
            site_details: Mapping[str, Mapping[str, str]] | None = ...,
            outlines: Mapping[str, Sequence[Table]] | None = ..., markets: Sequence[Market] | Market,
        ) -> None: ...  # fmt: skip

    def __post_init__(self) -> None:
        for key, value in _checked(self).items():
            object.__setattr__(self, key, value)

    def __repr__(self) -> str:
        customers = " + ".join(str(len(market.customers)) for market in self.markets)
        return f"<Instance {self.name!r}: {self.variant}, {len(self.sites)} sites, {customers} customers>"


def _check_keys(holder: Instance | Market, rules: Schema, place: str) -> None:
    top = isinstance(holder, Instance)
    allowed, elsewhere = (rules.keys, rules.market_keys) if top else (rules.market_keys, rules.keys)
    for key in _KEYS if top else _MARKET_KEYS:
        given = getattr(holder, key) is not None
        if given and key not in allowed:
            advice = f"; it belongs {'in each market' if top else 'at the top'}" if key in elsewhere else ""
            raise InputError(f"{place}{key}: the {rules.name} game has no such key here{advice}")
        if not given and key in allowed - rules.optional:
            raise InputError(f"{place}{key}: missing, and the {rules.name} game needs it")


def _extras(given: Mapping[str, Any] | None, rules: Schema) -> Mapping[str, Any] | None:
    if given is not None and not isinstance(given, Mapping):
        raise InputError(f"extras: expected a dict, not {shown(given)}")
    for key in set(given or ()) - set(rules.own_keys):
        advice = f"; {hint(key, rules.own_keys)}" if rules.own_keys else ""
        raise InputError(f"{key}: the {rules.name} game has no such key{advice}")
    for key in set(rules.own_keys) - set(given or ()) - rules.optional:
        raise InputError(f"{key}: missing, and the {rules.name} game needs it")
    return FrozenDict({key: rules.own_keys[key](value, key) for key, value in given.items()}) if given else None


def _checked(given: Instance) -> dict[str, Any]:
    rules = Schema.named(given.variant)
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
    if given.site_details is not None:
        clean["site_details"] = checked_details(given.site_details, set(sites))
    if given.outlines is not None:
        clean["outlines"] = checked_outlines(given.outlines, set().union(*customers))
    clean |= _stores(given, rules, sites) | {"extras": _extras(given.extras, rules)}
    clean["markets"] = tuple(
        _measured(_market(market, k, rules, sites, customers[k]), k, clean.get("coordinates"), given.geographic)
        for k, market in enumerate(markets)
    )
    if "decay" in rules.keys:
        clean |= checked_decay_keys(vars(given), sites, vars(clean["markets"][0]))
    if given.max_distance is not None:
        clean["max_distance"] = values.number(given.max_distance, "max_distance")
        for k in [k for k, market in enumerate(clean["markets"]) if market.distances is None][:1]:
            raise InputError(f"max_distance: it needs distances, but markets[{k}] has preferences")
    values.labels([market.name for market in clean["markets"]], "markets: names")
    return clean


def _stores(given: Instance, rules: Schema, sites: values.Labels) -> dict[str, Any]:
    """Existing stores and, where they are fixed, the numbers of new ones."""
    clean: dict[str, Any] = {}
    needed = 0
    for firm in ("leader", "follower"):
        key = f"{firm}_existing"
        stores = tuple(sites[k] for k in values.positions(getattr(given, key), sites, key))
        clean[key] = stores
        needed += len(stores)
        if (key := f"{firm}_count") in rules.keys:
            clean[key] = values.whole(getattr(given, key), key, 0 if stores else 1)
            needed += clean[key]
    if both := set(clean["leader_existing"]) & set(clean["follower_existing"]):
        raise InputError(f"follower_existing: the leader already has a store at {shown(min(both))}")
    if given.shared_sites is True:
        needed -= min(clean["leader_count"], clean["follower_count"])
    if needed > len(sites):
        raise InputError(
            f"leader_count, follower_count: the two firms need {needed} sites, but there are {len(sites)}; "
            "add candidate sites, or lower a count"
        )
    for key in ("leader_barred", "follower_barred"):
        if (barred := getattr(given, key)) is not None:
            clean[key] = tuple(sites[k] for k in values.positions(barred, sites, key)) or None
    if "leader_count" in clean and "follower_count" in clean:
        _check_room(clean, sites, given.shared_sites is True)
    return clean


def _check_room(clean: dict[str, Any], sites: values.Labels, shared: bool) -> None:
    """The follower must be able to open all its sites, whichever the leader takes."""
    free = set(sites) - {*clean["leader_existing"], *clean["follower_existing"]}
    ours, theirs = (free - set(clean.get(f"{firm}_barred") or ()) for firm in ("leader", "follower"))
    for firm, left in (
        ("leader", len(ours)),
        ("follower", len(theirs) - (0 if shared else min(clean["leader_count"], len(ours & theirs)))),
    ):
        if left < (count := clean[f"{firm}_count"]):
            raise InputError(
                f"{firm}_count: it is {count}, but only {left} sites are sure to be open to the {firm}; "
                "bar fewer sites, or lower a count"
            )


def _sites(market: Market) -> Sequence[str]:
    distances: Any = market.distances if market.utilities is None else market.utilities  # as the user gave it
    if values.is_frame(distances):
        return list(distances.columns)
    if values.is_list(distances) and len(distances) and values.is_list(distances[0]):
        return values.numbered("s", len(distances[0]))
    raise InputError("sites: missing")


def _customers(market: Market, place: str) -> values.Labels:
    keys = [key for key in ("preferences", "distances", "utilities") if getattr(market, key) is not None]
    if len(keys) > 1 or (not keys and market.coordinates is None):
        either = " and ".join(keys or ("preferences", "distances"))
        raise InputError(f"{place[:-1]}: give exactly one of {either}, or else coordinates")
    key = keys[0] if keys else "coordinates"
    table = getattr(market, key)
    if market.customers is not None:
        return values.labels(market.customers, place + "customers")
    if values.is_frame(table) or isinstance(table, dict):
        return values.labels(list(getattr(table, "index", table)), place + key)
    if not values.is_list(table):
        raise InputError(f"{place}{key}: expected one row a customer, not {shown(table)}")
    return tuple(values.numbered("c", len(table)))


def _market(market: Market, number: int, rules: Schema, sites: values.Labels, customers: values.Labels) -> Market:
    place = f"markets[{number}]."
    _check_keys(market, rules, place)
    if market.income is None:
        raise InputError(f"{place}income: missing")
    name = f"m{number + 1}" if market.name is None else values.label(market.name, place + "name")
    clean: dict[str, Any] = {"name": name, "customers": customers}
    for key in ("distances", "income", "follower_income", "volume"):
        if (value := getattr(market, key)) is not None:
            clean[key] = values.per_customer(value, customers, sites, place + key, full=key == "distances")
    if Trait.SHARED_DEMAND in rules.holds and clean["income"].ndim == 2:
        if (clean["income"] != clean["income"][:, :1]).any():
            raise InputError(f"{place}income: in the {rules.name} game each customer has one demand, not one a site")
        clean["income"] = clean["income"][:, 0]
    if market.utilities is not None:
        clean["utilities"] = values.utilities(market.utilities, customers, sites, place + "utilities")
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


def _measured(market: Market, number: int, sites: np.ndarray | None, geographic: bool) -> Market:
    """With distances from the coordinates, if it has no ranking of its own."""
    if any(table is not None for table in (market.preferences, market.distances, market.utilities)):
        return market
    if sites is None:
        raise InputError(f"markets[{number}]: give preferences or distances, or coordinates for the sites too")
    homes = required(market.coordinates)
    for place, points in (("", sites), (f"markets[{number}].", homes)) if geographic else ():
        for k in np.flatnonzero(abs(points[:, 1]) > 90)[:1]:
            raise InputError(f"{place}coordinates[{k}]: {points[k, 1]:g} is no latitude; the longitude comes first")
    return dataclasses.replace(market, distances=values.frozen(geometry.between(homes, sites, geographic)))


def derives_distances(instance: Instance, market: Market) -> bool:
    """Whether the coordinates give exactly the market's distances."""
    homes = market.coordinates
    sites = instance.coordinates
    if market.distances is None or homes is None or sites is None:
        return False
    if instance.geographic and max(abs(part[:, 1]).max(initial=0) for part in (homes, sites)) > 90:
        return False
    return np.array_equal(geometry.between(homes, sites, instance.geographic), market.distances)


def in_reach(instance: Instance, market: Market) -> np.ndarray | None:
    """Customers by sites; None if every site is in everyone's reach."""
    if market.distances is None:
        return None
    reachable = market.distances <= (values.LARGEST_AMOUNT if instance.max_distance is None else instance.max_distance)
    return None if reachable.all() else reachable
