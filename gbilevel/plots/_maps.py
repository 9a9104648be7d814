"""Maps of both firms' sites and customers."""

from __future__ import annotations

from collections.abc import Sequence
from typing import TYPE_CHECKING, Any

import numpy as np

from gbilevel._errors import InputError, one_of
from gbilevel._location.data.instance import Instance
from gbilevel._location.results.result import LocationResult
from gbilevel._result import amount
from gbilevel.plots._layout import Layout, has_coordinates, layout
from gbilevel.plots._style import FOLLOWER, LEADER, NEUTRAL, literal, new_axes

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_NAMED = 40  # more names than this are clutter
_FIRMS = (("leader", "Leader", LEADER, "s", "o"), ("follower", "Rival", FOLLOWER, "^", "v"))


def plot_map(instance: Instance, result: LocationResult, market: str | None = None, ax: Axes | None = None) -> Axes:
    """Who opens where and who serves whom, in one market.

    Args:
        instance: The game.
        result: Its result, from `solve` or `evaluate`.
        market: The name of a market; by default the one that binds.
        ax: The axes to draw on; by default new ones. They are returned.
    """
    _check(instance, result)
    names = [part.name for part in instance.markets]
    number = names.index(one_of(market or result.binding_market or names[0], names, "market"))
    ax = ax or new_axes((7.5, 5.8))[0]
    _draw(ax, instance, result, number, layout(instance))
    ax.legend(loc="upper center", bbox_to_anchor=(0.5, -0.01), ncols=4, frameon=False, fontsize=9)
    return ax


def plot_markets(
    instance: Instance, result: LocationResult, axes: Sequence[Axes] | np.ndarray | None = None
) -> np.ndarray:
    """A map for each scenario or period.

    Args:
        instance: The game.
        result: Its result, from `solve` or `evaluate`.
        axes: At least one for each market; by default new ones. A flat array of them is returned.
    """
    _check(instance, result)
    axes = panels(len(instance.markets)) if axes is None else np.ravel(np.array(axes, object))
    if len(axes) < len(instance.markets):
        raise InputError(f"axes: {len(instance.markets)} are needed, one a market, but {len(axes)} were given")
    points = layout(instance)
    entries: dict[str, Any] = {}
    for number, ax in enumerate(axes):
        if number < len(instance.markets):
            _draw(ax, instance, result, number, points)
            entries |= {label: handle for handle, label in zip(*ax.get_legend_handles_labels())}
        else:
            ax.set_axis_off()
    figure = axes[0].figure
    place = "outside lower center" if figure.get_layout_engine() else "lower center"
    figure.legend(entries.values(), entries, loc=place, ncols=4 if len(axes) == 1 else 6, frameon=False, fontsize=9)
    return axes


def panels(count: int, detached: bool = False) -> np.ndarray:
    columns = count if count <= 3 else int(np.ceil(count**0.5))
    rows, side = -(-count // columns), min(5.0, 40 / columns)
    return new_axes((7.5, 5.8) if count == 1 else (side * columns, side * rows), rows, columns, detached=detached)


def _check(instance: Instance, result: LocationResult) -> None:
    if not isinstance(instance, Instance) or not isinstance(result, LocationResult):
        raise InputError("a map needs a location game and its result")
    expected = {(market.name, customer) for market in instance.markets for customer in market.customers}
    served = {(part.market, part.customer) for part in result.assignments}
    sites = {*result.leader, *(site for stores in result.follower.values() for site in stores)}
    if result.objective is not None and (served != expected or not sites <= set(instance.sites)):
        raise InputError("the result is not one of this instance")


def _draw(ax: Axes, instance: Instance, result: LocationResult, number: int, points: Layout) -> None:
    from matplotlib.collections import LineCollection

    def mark(places: np.ndarray, size: Any, colour: str, marker: Any, label: str, **style: Any) -> None:
        ax.scatter(places[:, 0], places[:, 1], size, colour, marker=marker, label=label, **style)

    market, sites, homes = instance.markets[number], points[0], points[1][number]
    site_at, home_at = ({name: k for k, name in enumerate(names)} for names in (instance.sites, market.customers))
    worth = market.income.max(axis=1) if market.income.ndim == 2 else market.income
    relative = np.minimum(worth / (worth.mean() if worth.any() else 1), 7)
    sizes = np.clip(3000 / max(len(homes), 1), 4, 60) * (0.3 + 0.7 * relative)
    stores = {"leader": result.leader, "follower": result.follower.get(market.name, ())}
    here = [part for part in result.assignments if part.market == market.name]
    unserved = np.ones(len(homes), bool)
    for firm, title, colour, store_mark, customer_mark in _FIRMS:
        pairs = [(home_at[part.customer], site_at[part.site or ""]) for part in here if part.firm == firm]
        ax.add_collection(LineCollection([(homes[j], sites[i]) for j, i in pairs], colors=colour, alpha=0.3, lw=0.8))
        served = sorted({j for j, _ in pairs})
        unserved[served] = False
        places = sites[[site_at[site] for site in stores[firm]]]
        mark(places, 150 if len(places) < 15 else 70, colour, store_mark, f"{title}'s site", ec="black", zorder=4)
        mark(homes[served], sizes[served], colour, customer_mark, f"{title}'s customer", alpha=0.65, lw=0, zorder=2)
    opened = [site for group in stores.values() for site in group]
    unused = np.delete(sites, [site_at[site] for site in opened], axis=0)
    # Where every customer's place is a candidate, marking the unused ones only hides the customers.
    if len(unused) and not set(instance.sites) <= set(market.customers):
        mark(unused, 45 if len(sites) < 150 else 10, "none", "D", "Unused site", ec=NEUTRAL, lw=0.7, zorder=3)
    if unserved.any():
        mark(homes[unserved], sizes[unserved], NEUTRAL, "x", "Not served", lw=0.8, zorder=2)
    for site in opened if len(opened) <= _NAMED else ():
        box = {"boxstyle": "round,pad=0.15", "facecolor": "white", "edgecolor": "none", "alpha": 0.8}
        ax.annotate(
            literal(site),
            sites[site_at[site]],
            (0, 9),
            textcoords="offset points",
            ha="center",
            fontsize=9,
            bbox=box,
            zorder=5,
        )
    mapped = has_coordinates(instance)
    squeeze = max(np.cos(np.radians(sites[:, 1].mean())), 0.1) if mapped and instance.geographic else 1
    ax.update_datalim(np.concatenate([sites, *points[1]]))
    ax.margins(0.08)
    ax.set_aspect(1 / squeeze, adjustable="datalim")
    ax.set(xticks=[], yticks=[])
    ax.spines[:].set_color("#cccccc")
    ax.set_title(_title(instance, result, number) + "\n(laid out from distances)" * (not mapped), fontsize=11)


def _title(instance: Instance, result: LocationResult, number: int) -> str:
    several = len(instance.markets) > 1
    name = instance.markets[number].name
    title = literal(name if several else instance.name) + " (binds)" * (several and name == result.binding_market)
    if not result.markets:
        return f"{title}: no plan"
    account = result.markets[number]
    target = "" if account.target is None else f" of a target of {amount(account.target)}"
    return (
        f"{title}: " * bool(title)
        + f"leader {amount(round(account.leader_income, 2))}{target}, rival {amount(round(account.follower_income, 2))}"
    )
