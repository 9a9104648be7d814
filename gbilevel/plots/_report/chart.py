"""The report's map, as a figure for plotly.js. It uses no tiles, so it needs no network."""

from __future__ import annotations

import html
from typing import Any

import numpy as np

from gbilevel._location.data.instance import Instance
from gbilevel._location.results.scene import Scene
from gbilevel._result import printable, rounded
from gbilevel.plots._labels import place_labels
from gbilevel.plots._layout import frame, has_coordinates
from gbilevel.plots._style import AREA, BORDER, FIRM_COLOURS, NEUTRAL, customer_colours, wrapped

_FIRMS = (("Leader", "square"), ("Rival", "triangle-up"))
_WIDTH = 860
_NAMED = 40
_SMOOTH = 20_000  # points that a browser still draws quickly as SVG


def _text(label: str) -> str:
    """plotly.js reads some HTML tags in its texts."""
    return html.escape(printable(label), quote=False)


def _trace(name: str, points: np.ndarray, texts: list[str], **marker: Any) -> dict[str, Any]:
    x, y = ([float(f"{value:.7g}") for value in part] for part in points.T)
    kind = "scattergl" if len(points) > _SMOOTH else "scatter"
    return {
        "type": kind,
        "mode": "markers",
        "name": name,
        "x": x,
        "y": y,
        "text": texts,
        "hoverinfo": "text",
        "marker": marker,
    }


def _areas(rings: list[np.ndarray]) -> dict[str, Any]:
    """A gap ends each ring."""
    x, y = ([one for ring in rings for one in (*(float(f"{v:.5g}") for v in ring[:, k]), None)] for k in (0, 1))
    style = {"fill": "toself", "fillcolor": AREA, "line": {"color": BORDER, "width": 0.7}}
    return {"type": "scatter", "mode": "lines", "x": x, "y": y, "hoverinfo": "skip", "showlegend": False} | style


def _site(instance: Instance, i: int) -> str:
    details = (instance.site_details or {}).get(instance.sites[i], {})
    return f"<b>{_text(instance.sites[i])}</b>" + "".join(f"<br>{_text(f'{k}: {text}')}" for k, text in details.items())


def _customers(instance: Instance, one: Scene, homes: np.ndarray) -> list[dict[str, Any]]:
    def told(j: int) -> str:
        text = f"<b>{_text(one.market.customers[j])}</b><br>Demand: {rounded(one.demand[j])}<br>"
        if one.firms[j] < 0:
            return text + "Not served" * one.answered
        if one.shares[:, j].max() == 1:
            return text + f"Goes to {_text(instance.sites[one.servers[j]])}"
        shares = f"Leader {one.shares[0, j]:.0%}, rival {one.shares[1, j]:.0%}"
        return text + f"{shares}<br>Mostly at {_text(instance.sites[one.servers[j]])}"

    relative = np.minimum(one.demand / (one.demand.mean() if one.demand.any() else 1), 7)
    sizes = np.sqrt(np.clip(45000 / max(len(homes), 1), 9, 150) * (0.3 + 0.7 * relative)).round(1)
    colours = np.array(
        ["#" + bytes(colour).hex() for colour in (255 * customer_colours(one.shares)).round().astype(np.uint8)]
    )
    traces = []
    for firm, name in ((-1, one.unserved), (1, "Rival's customer"), (0, "Leader's customer")):
        members = np.flatnonzero(one.firms == firm)
        colour = NEUTRAL if firm < 0 else colours[members].tolist()
        style = {
            "size": sizes[members].tolist(),
            "color": colour,
            "opacity": 0.8 if one.divided else 0.55,
            "line": {"width": 0},
        }
        traces.append(_trace(name, homes[members], [told(j) for j in members.tolist()], **style))
        if one.divided and firm >= 0 and len(members):  # the legend would take the first one's shade
            sample = _trace(name, homes[:0], [], color=FIRM_COLOURS[firm], size=10) | {"x": [None], "y": [None]}
            traces[-1:] = [traces[-1] | {"legendgroup": name, "showlegend": False}, sample | {"legendgroup": name}]
    return traces


def _sites(instance: Instance, one: Scene, sites: np.ndarray) -> list[dict[str, Any]]:
    texts = [f"{_site(instance, i)}<br>Unused site" for i in one.unused]
    small = len(sites) > 80
    traces = [
        _trace("Unused site", sites[one.unused], texts, symbol="diamond-open", size=5 if small else 8, color=NEUTRAL)
    ]
    if set(instance.sites) & set(one.market.customers):  # they would hide the customers
        traces[0]["visible"] = "legendonly"
    for groups, kind in ((one.existing, "existing store"), (one.new, "new site")):
        for firm in (1, 0):
            (name, symbol) = _FIRMS[firm]
            colour = FIRM_COLOURS[firm]
            style: dict[str, Any] = {"size": 17, "color": colour, "line": {"width": 1.5, "color": "black"}}
            if groups is one.existing:
                style = {"size": 8 if small else 11, "color": "white", "line": {"width": 1.5, "color": colour}}
            texts = [
                f"{_site(instance, i)}<br>{name}'s {kind}<br>Takes {rounded(one.incomes[firm, i])}"
                for i in groups[firm]
            ]
            traces.append(_trace(f"{name}'s {kind}", sites[groups[firm]], texts, symbol=symbol, **style))
    texts = [
        f"{_site(instance, i)}<br>The leader takes {rounded(ours)}, the rival {rounded(theirs)}"
        for i, (ours, theirs) in zip(one.shared, one.incomes[:, one.shared].T)
    ]
    style = {"symbol": _FIRMS[1][1], "size": 11, "color": FIRM_COLOURS[1], "line": {"width": 1, "color": "white"}}
    traces.append(_trace("The rival opens there too", sites[one.shared], texts, **style))
    return traces


def _names(
    instance: Instance, one: Scene, sites: np.ndarray, spots: np.ndarray, room: np.ndarray
) -> list[dict[str, Any]]:
    named = [(i, FIRM_COLOURS[firm]) for firm in (0, 1) for i in one.new[firm] if not (firm and i in one.shared)]
    named = named[:_NAMED]
    labels = [wrapped(instance.sites[i]) for i, _ in named]
    sizes = np.array([(7.5 * max(map(len, lines)) + 10, 6 + 16 * len(lines)) for lines in labels]).reshape(-1, 2)
    texts = ["<b>" + "<br>".join(map(_text, lines)) + "</b>" for lines in labels]
    points = spots[[i for i, _ in named]]
    return [
        {"x": sites[i, 0], "y": sites[i, 1], "ax": offset[0], "ay": -offset[1], "text": text}
        | {"font": {"color": colour, "size": 12}, "bgcolor": "rgba(255,255,255,0.88)", "arrowwidth": 1, "standoff": 7}
        for (i, colour), text, offset in zip(named, texts, place_labels(points, sizes, points, room))
        if np.isfinite(offset).all()
    ]


def figure(
    instance: Instance, one: Scene, sites: np.ndarray, homes: np.ndarray, rings: list[np.ndarray]
) -> dict[str, Any]:
    """The points are in one unit both ways."""
    every = np.concatenate([sites, homes])
    middle = (every.min(axis=0) + every.max(axis=0)) / 2  # seven digits must tell any two places apart
    sites = sites - middle
    homes = homes - middle
    low, high = frame(every - middle, sites[np.concatenate(one.new)])
    room = np.array([_WIDTH, np.clip(_WIDTH * (high - low)[1] / (high - low)[0], 380, 760)])
    spots = (sites - (low + high) / 2) * (room / (high - low)).min() + room / 2
    hidden = {"visible": False}
    layout = {
        "xaxis": hidden | {"range": [low[0], high[0]]},
        "yaxis": hidden | {"range": [low[1], high[1]], "scaleanchor": "x"},
        "height": int(room[1]) + 70,
        "margin": {"l": 0, "r": 0, "t": 0, "b": 70},
        "legend": {"orientation": "h", "y": 0, "yanchor": "top", "itemsizing": "constant", "traceorder": "reversed"},
        "annotations": _names(instance, one, sites, spots, room),
        "dragmode": "pan",
        "hovermode": "closest",
        "showlegend": True,
        "plot_bgcolor": "#fafafa",
    }
    traces = [
        _areas([ring - middle for ring in rings]),
        *_customers(instance, one, homes),
        *_sites(instance, one, sites),
    ]
    traces = [trace for trace in traces if trace["x"]]
    unit = None if not has_coordinates(instance) else " km" * instance.geographic
    return {"data": traces, "layout": layout, "unit": unit}
