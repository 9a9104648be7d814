"""The report's page. Every text passes through `_tag` or `_table`, which escape it."""

from __future__ import annotations

import base64
import hashlib
import html
import json
from collections.abc import Iterable, Sequence
from importlib.resources import files

import numpy as np

from gbilevel._files import check_output
from gbilevel._formats.files import FilePath, write_text
from gbilevel._location.data.instance import Instance
from gbilevel._location.results.result import LocationResult
from gbilevel._location.results.scene import Scene, check_belongs, scene
from gbilevel._location.results.summary import STAGES
from gbilevel._result import printable, rounded
from gbilevel._version import VERSION
from gbilevel.plots._layout import flattened, has_coordinates, layout
from gbilevel.plots._report import chart, words

_MOST_CUSTOMERS = 5000  # rows of their table


def write_report(instance: Instance, result: LocationResult, path: FilePath) -> None:
    """One HTML file that works offline: the answer, a map to explore, tables, how sure it is, and the assumptions.

    Args:
        instance: The game.
        result: Its result, from `solve` or `evaluate`.
        path: The file, which ends in .html.
    """
    from plotly.offline import get_plotlyjs

    check_output(path, (".html", ".htm"))
    check_belongs(instance, result)
    sites, homes, rings = flattened(instance, layout(instance))
    scenes = [scene(instance, result, number) for number in range(len(instance.markets))]
    figures = json.dumps([chart.figure(instance, one, sites, points, rings) for one, points in zip(scenes, homes)])
    title = instance.name or "Where to open"
    body = [_tag("h1", title), _tag("p", words.answer(result), 'class="answer"')]
    for one in scenes:
        body += _market(instance, result, one)
    body += [_tag("h2", "How sure this is"), _list(words.certainty(result))]
    body += [_tag("h2", "Assumptions"), _list(words.assumptions(instance, result))]
    made = f"gbilevel {VERSION}; the {result.variant} game, method {result.method}, {result.seconds:.2f} s."
    assets = files(__package__)
    scripts = [get_plotlyjs(), assets.joinpath("map.js").read_text(encoding="utf-8")]
    scripts = [script.replace("\r\n", "\n") for script in scripts]  # as a browser hashes them
    hashes = " ".join(f"'sha256-{base64.b64encode(hashlib.sha256(s.encode()).digest()).decode()}'" for s in scripts)
    policy = f"default-src 'none'; script-src {hashes} 'unsafe-eval'; style-src 'unsafe-inline'; img-src data: blob:"
    page = [
        '<!DOCTYPE html>\n<html lang="en">\n<head>\n<meta charset="utf-8">',
        f'<meta http-equiv="Content-Security-Policy" content="{policy}">',
        '<meta name="viewport" content="width=device-width, initial-scale=1">',
        _tag("title", title),
        f"<style>\n{assets.joinpath('page.css').read_text(encoding='utf-8')}</style>\n</head>\n<body>",
        *body,
        _tag("footer", made),
        '<script type="application/json" id="figures">' + figures.replace("<", "\\u003c") + "</script>",
        *(f"<script>{script}</script>" for script in scripts),
        "</body>\n</html>\n",
    ]
    write_text(path, "\n".join(page))


def _tag(name: str, text: str, attributes: str = "") -> str:
    return f"<{name}{' ' * bool(attributes)}{attributes}>{html.escape(printable(text))}</{name}>"


def _list(lines: Iterable[str]) -> str:
    return "<ul>" + "".join(_tag("li", line) for line in lines) + "</ul>"


def _table(header: Sequence[str], rows: Iterable[Sequence[str]], texts: int = 1) -> str:
    """The first `texts` columns hold labels, and the others numbers."""

    def line(name: str, cells: Sequence[str]) -> str:
        return "<tr>" + "".join(_tag(name, cell, 'class="n"' * (k >= texts)) for k, cell in enumerate(cells)) + "</tr>"

    return (
        '<div class="wide"><table>'
        + "\n".join([line("th", header), *(line("td", row) for row in rows)])
        + "</table></div>"
    )


def _site_table(
    instance: Instance, sites: Iterable[int], header: Sequence[str], rows: Iterable[Sequence[str]], texts: int = 1
) -> str:
    """Each row begins with its site's label, and what describes it."""
    labels = [instance.sites[i] for i in sites]
    details = ["; ".join((instance.site_details or {}).get(label, {}).values()) for label in labels]
    if not any(details):
        return _table(header, [[label, *row] for label, row in zip(labels, rows)], texts)
    rows = [[label, about, *row] for label, about, row in zip(labels, details, rows)]
    return _table([header[0], "Details", *header[1:]], rows, texts + 1)


def _folded(title: str, content: str) -> str:
    return f"<details>{_tag('summary', title)}{content}</details>"


def _market(instance: Instance, result: LocationResult, one: Scene) -> list[str]:
    name = one.market.name
    several = len(instance.markets) > 1
    worst = " (the worst for the leader)" * (name == result.binding_market)
    parts = [_tag("h2", name + worst)] * several
    how = "Drag to pan, scroll to zoom, and point at a mark to read it. A customer's size shows its demand."
    how += " The greyer it is, the more evenly the firms share it." * one.divided
    how += " The game has no coordinates, so places are laid out from their distances." * (
        not has_coordinates(instance)
    )
    parts += [
        '<div class="frame"><div class="map"></div><div class="scale"></div></div>',
        _tag("p", how, 'class="note"'),
    ]
    if result.objective is None:
        return parts
    heading = "h3" if several else "h2"
    if stages := [position for position in result.positions if position.market == name]:
        rows = [
            [
                STAGES[p.stage],
                rounded(p.leader_income),
                f"{p.leader_share:.1%}",
                rounded(p.follower_income),
                f"{p.follower_share:.1%}",
            ]
            for p in stages
        ]
        parts += [_tag(heading, "The position"), _table(["", "Leader", "Its share", "Rival", "Its share"], rows)]
    if len(one.new[0]):
        parts += [_tag(heading, "The new sites"), *_new_sites(instance, result, one)]
    rows = [[rounded(one.incomes[1, i])] for i in one.new[1]]
    parts += [_tag(heading, "The rival's reply")]
    parts += [
        _site_table(instance, one.new[1], ["It opens at", "Takes"], rows) if rows else _tag("p", "It opens nothing.")
    ]
    return parts + _details(instance, one)


def _new_sites(instance: Instance, result: LocationResult, one: Scene) -> list[str]:
    gains = {gain.site: gain for gain in result.gains if gain.market == one.market.name}
    columns = {"before_reply": "Before the reply"} if gains else {}
    if gains and result.today is not None:
        columns = {"from_rival": "From the rival", "from_own": "From own stores"} | columns
        if any(gain.from_unserved for gain in gains.values()):
            columns = {"from_unserved": "Unserved today"} | columns
    header = (
        ["Site", "Takes", *columns.values()]
        + ["Cost"] * bool(result.leader_cost)
        + ["Capacity"] * bool(result.capacities)
    )
    rows = []
    for i in one.new[0]:
        site = instance.sites[i]
        numbers = [one.incomes[0, i], *(getattr(gains[site], key) for key in columns)]
        numbers += [instance.leader_cost[i]] if result.leader_cost and instance.leader_cost is not None else []
        numbers += [result.capacities[site]] if result.capacities else []
        rows.append([*map(rounded, numbers)])
    note = "What a site takes once the rival has replied, split by who serves those customers today."
    return [_site_table(instance, one.new[0], header, rows)] + [_tag("p", note, 'class="note"')] * (
        "from_rival" in columns
    )


def _details(instance: Instance, one: Scene) -> list[str]:
    parts = []
    stores = [(firm, i) for firm, members in enumerate(one.existing) for i in members]
    if stores := sorted(stores, key=lambda store: (store[0], -one.incomes[store])):
        rows = [[("Leader", "Rival")[firm], rounded(one.incomes[firm, i])] for firm, i in stores]
        table = _site_table(instance, [i for _, i in stores], ["Store", "Firm", "Takes"], rows, 2)
        parts.append(_folded(f"Existing stores ({len(stores):,})", table))
    largest = np.argsort(-one.demand, kind="stable")[:_MOST_CUSTOMERS]
    rows = [
        [
            one.market.customers[j],
            instance.sites[one.servers[j]] if one.firms[j] >= 0 else "none",
            rounded(one.demand[j]),
        ]
        + [f"{share:.0%}" for share in one.shares[:, j]]
        for j in largest
    ]
    title = f"Customers ({f'the largest {len(rows):,} of ' * (len(rows) < len(one.demand))}{len(one.demand):,})"
    return [*parts, _folded(title, _table(["Customer", "Main store", "Demand", "Leader", "Rival"], rows, 2))]
