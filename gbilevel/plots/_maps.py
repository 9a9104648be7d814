"""Maps of both firms' sites and customers."""

from __future__ import annotations

import warnings
from collections.abc import Sequence
from typing import TYPE_CHECKING, Any

import numpy as np

from gbilevel._errors import InputError, one_of
from gbilevel._location.data.instance import Instance
from gbilevel._location.results.result import LocationResult
from gbilevel._location.results.scene import Scene, check_belongs, scene
from gbilevel._result import amount, rounded
from gbilevel.plots._labels import place_labels
from gbilevel.plots._layout import KM_A_DEGREE, Layout, frame, has_coordinates, layout, outlines, round_length
from gbilevel.plots._style import AREA, BORDER, FIRM_COLOURS, NEUTRAL, customer_colours, literal, new_axes, wrapped

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_NAMED = 40  # more names than this are clutter
_FEW_STORES = 12  # existing ones, which are then named too
_FEW_CUSTOMERS = 150  # which are then all joined to their stores
_FIRMS = (("Leader", "s", "o"), ("Rival", "^", "v"))
_FONT = 8.5


def plot_map(instance: Instance, result: LocationResult, market: str | None = None, ax: Axes | None = None) -> Axes:
    """Who opens where and who serves whom, in one market.

    Args:
        instance: The game.
        result: Its result, from `solve` or `evaluate`.
        market: The name of a market; by default the one that binds.
        ax: The axes to draw on; by default new ones. They are returned.
    """
    check_belongs(instance, result)
    names = [part.name for part in instance.markets]
    number = names.index(one_of(market or result.binding_market or names[0], names, "market"))
    points = layout(instance)
    one = scene(instance, result, number)
    ax = ax or new_axes(_size(instance, points))[0]
    _draw(ax, instance, one, points, number, _title(instance, result, number))
    _even(ax.legend(loc="upper center", bbox_to_anchor=(0.5, -0.01), ncols=3, frameon=False, fontsize=_FONT))
    _name_sites([ax], instance, [one], points[0])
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
    check_belongs(instance, result)
    axes = panels(instance) if axes is None else np.ravel(np.array(axes, object))
    if len(axes) < len(instance.markets):
        raise InputError(f"axes: {len(instance.markets)} are needed, one a market, but {len(axes)} were given")
    points = layout(instance)
    scenes = [scene(instance, result, number) for number in range(len(instance.markets))]
    entries: dict[str, Any] = {}
    for number, ax in enumerate(axes):
        if number < len(scenes):
            _draw(ax, instance, scenes[number], points, number, _title(instance, result, number))
            entries |= {label: handle for handle, label in zip(*ax.get_legend_handles_labels())}
        else:
            ax.set_axis_off()
    figure = axes[0].figure
    place = "outside lower center" if figure.get_layout_engine() else "lower center"
    columns = 3 if len(axes) == 1 else 5
    _even(figure.legend(entries.values(), entries, loc=place, ncols=columns, frameon=False, fontsize=_FONT))
    _name_sites(axes, instance, scenes, points[0])
    return axes


def panels(instance: Instance, detached: bool = False) -> np.ndarray:
    count = len(instance.markets)
    columns = count if count <= 3 else int(np.ceil(count**0.5))
    rows = -(-count // columns)
    size = np.array(_size(instance, layout(instance) if has_coordinates(instance) else None))
    width, height = size if count == 1 else size * min(0.7, 5 / columns) * (columns, rows)
    return new_axes((width, height), rows, columns, detached=detached)


def _squeeze(instance: Instance, points: np.ndarray) -> float:
    """How much shorter a step to the east is than one to the north."""
    degrees = instance.geographic and has_coordinates(instance)
    return max(np.cos(np.radians(np.median(points[:, 1]))), 0.1) if degrees else 1.0


def _size(instance: Instance, points: Layout | None) -> tuple[float, float]:
    """A figure of the region's shape, with room for the title and the legend."""
    if points is None:
        return 7.5, 6.5
    every = np.concatenate([points[0], *points[1]])
    low, high = frame(every, every[:0])
    shape = np.clip((high - low)[0] * _squeeze(instance, every) / (high - low)[1], 0.65, 2.2)
    side = 6.3 if len(every) < 300 else 8.3
    return max(side * shape**0.5, 6.3), side / shape**0.5 + 1.0


def _even(legend: Any) -> None:
    for handle in legend.legend_handles:
        handle.set_sizes([45])
        if handle.get_label().endswith("'s customer"):  # else it has the first one's shade
            handle.set_facecolor(FIRM_COLOURS[handle.get_label().startswith("Rival")])


def _draw(ax: Axes, instance: Instance, one: Scene, points: Layout, number: int, title: str) -> None:
    from matplotlib.collections import LineCollection, PolyCollection

    def mark(places: np.ndarray, size: Any, colour: Any, marker: Any, label: str, **style: Any) -> None:
        if len(places):
            ax.scatter(places[:, 0], places[:, 1], s=size, marker=marker, label=label, facecolors=colour, **style)

    if rings := outlines(instance, points):
        ax.add_collection(PolyCollection(rings, facecolors=AREA, edgecolors=BORDER, lw=0.5, zorder=0))
    sites = points[0]
    homes = points[1][number]
    relative = np.minimum(one.demand / (one.demand.mean() if one.demand.any() else 1), 7)
    sizes = np.clip(14000 / max(len(homes), 1), 2, 55) * (0.3 + 0.7 * relative)
    colours = customer_colours(one.shares)
    new = "new " * any(map(len, one.existing))
    for firm, (name, store_mark, customer_mark) in enumerate(_FIRMS):
        colour = FIRM_COLOURS[firm]
        served = np.flatnonzero(one.firms == firm)
        # Among many customers, lines show only what the new sites win.
        joined = served if len(homes) <= _FEW_CUSTOMERS else served[np.isin(one.servers[served], one.new[firm])]
        if len(joined) <= _FEW_CUSTOMERS and (one.shares[firm, joined] == 1).all():
            lines = np.stack([homes[joined], sites[one.servers[joined]]], axis=1)
            ax.add_collection(LineCollection(list(lines), colors=colour, alpha=0.35, lw=0.7, zorder=1))
        size = 150 if len(one.new[firm]) < 15 else 80
        mark(sites[one.new[firm]], size, colour, store_mark, f"{name}'s {new}site", ec="black", lw=1.2, zorder=7 - firm)
        size = 60 if sum(map(len, one.existing)) <= _FEW_STORES else 22
        label = f"{name}'s existing store"
        mark(sites[one.existing[firm]], size, "white", store_mark, label, ec=colour, lw=1.1, zorder=4)
        mark(
            homes[served],
            sizes[served],
            colours[served],
            customer_mark,
            f"{name}'s customer",
            alpha=0.75 if one.divided else 0.5,
            lw=0,
        )
    # Where every customer's place is a candidate, marking the unused ones only hides the customers.
    if not set(instance.sites) - set(one.market.customers) <= {*instance.leader_existing, *instance.follower_existing}:
        mark(sites[one.unused], 30 if len(sites) < 80 else 7, "none", "D", "Unused site", ec=NEUTRAL, lw=0.6, zorder=3)
    mark(homes[one.firms < 0], sizes[one.firms < 0], NEUTRAL, "x", one.unserved, lw=0.7)
    mark(sites[one.shared], 55, FIRM_COLOURS[1], "^", "The rival opens there too", ec="white", lw=0.8, zorder=8)
    every = np.concatenate([sites, *points[1]])
    low, high = frame(every, sites[np.concatenate(one.new)])
    ax.set(xticks=[], yticks=[], xlim=(low[0], high[0]), ylim=(low[1] - 0.04 * (high - low)[1], high[1]))
    ax.set_aspect(1 / _squeeze(instance, every))
    ax.spines[:].set_color("#cccccc")
    outside = int(((every < low) | (every > high)).any(axis=1).sum())
    remarks = {
        "laid out from distances": not has_coordinates(instance),
        "the greyer a customer, the more evenly the firms share it": one.divided,
        f"{outside:,} far outside this frame": outside > 0,
    }
    ax.set_title("\n".join([title, *(f"({text})" for text, true in remarks.items() if true)]), fontsize=11)
    if has_coordinates(instance):
        _scale(ax, KM_A_DEGREE * _squeeze(instance, every) if instance.geographic else 1.0, instance.geographic)


def _scale(ax: Axes, stretch: float, in_km: bool) -> None:
    width = np.ptp(ax.get_xlim()) * stretch
    length = round_length(width / 5)
    style: dict[str, Any] = {"transform": ax.transAxes, "color": "#333333", "zorder": 8}
    ax.plot([0.03, 0.03 + length / width], [0.025] * 2, lw=2, solid_capstyle="butt", **style)
    ax.text(0.04 + length / width, 0.025, amount(length) + " km" * in_km, va="center", fontsize=_FONT, **style)


def _name_sites(axes: Sequence[Axes] | np.ndarray, instance: Instance, scenes: list[Scene], sites: np.ndarray) -> None:
    """Last of all, as it needs the final size of the axes."""
    figure: Any = axes[0].figure
    box = {"boxstyle": "round,pad=0.15", "facecolor": "white", "edgecolor": "none", "alpha": 0.85}
    with warnings.catch_warnings(action="ignore"):  # a label may have a glyph that the font lacks
        figure.draw_without_rendering()
        for ax, one in zip(axes, scenes):
            groups = [(one.new[0], FIRM_COLOURS[0], "bold"), (np.setdiff1d(*one.new[::-1]), FIRM_COLOURS[1], "bold")]
            if sum(map(len, one.existing)) <= _FEW_STORES:
                groups.append((np.concatenate(one.existing), "#555555", "normal"))
            named = [(i, colour, weight) for members, colour, weight in groups for i in members][:_NAMED]
            if not named:
                continue
            style: dict[str, Any] = {"textcoords": "offset points", "ha": "center", "va": "center", "fontsize": _FONT}
            style |= {"bbox": box, "zorder": 9, "in_layout": False}
            notes = [
                ax.annotate(
                    "\n".join(map(literal, wrapped(instance.sites[i]))),
                    sites[i],
                    (0, 0),
                    color=colour,
                    weight=weight,
                    **style,
                )
                for i, colour, weight in named
            ]
            dots = figure.dpi / 72
            spots = (ax.transData.transform(sites[[i for i, _, _ in named]]) - ax.bbox.p0) / dots
            sizes = np.array([note.get_window_extent().size for note in notes]) / dots + 2
            for note, offset, size in zip(notes, place_labels(spots, sizes, spots, ax.bbox.size / dots), sizes):
                if np.isnan(offset).any():
                    note.remove()
                    continue
                note.xyann = tuple(offset)
                if (abs(offset) - size / 2).max() > 12:
                    line = {"arrowstyle": "-", "lw": 0.7, "color": "#333333", "shrinkA": 0, "shrinkB": 0}
                    ax.annotate("", note.xy, tuple(offset), textcoords="offset points", arrowprops=line, zorder=5)


def _title(instance: Instance, result: LocationResult, number: int) -> str:
    several = len(instance.markets) > 1
    name = instance.markets[number].name
    title = literal(name if several else instance.name) + " (binds)" * (several and name == result.binding_market)
    if not result.markets:
        return f"{title}: {'no reply in time' if result.leader else 'no plan'}"
    account = result.markets[number]
    target = "" if account.target is None else f" of a target of {amount(account.target)}"
    return (
        f"{title}: " * bool(title)
        + f"leader {rounded(account.leader_income)}{target}, rival {rounded(account.follower_income)}"
    )
