"""Edge lists."""

from __future__ import annotations

import numpy as np
import pandas as pd

from gbilevel._errors import shown
from gbilevel._formats.tables import naming, roles
from gbilevel._formats.tables.places import Places
from gbilevel._formats.tables.table import Table
from gbilevel._location.data import geometry
from gbilevel._result import plural

_WHICH_WAY = "use --directed if each row is a one-way edge, or --undirected if every edge runs both ways"
# A `oneway` cell as a direction: 1 is along the row, -1 against it, and 0 both ways.
_WAYS = {
    **dict.fromkeys(("true", "yes", "y", "1", "ft", "oneway", "one-way", "one way", "forward"), 1),
    **dict.fromkeys(("[false, true]", "[true, false]"), 1),  # OSMnx, for a street that is one-way in part
    **dict.fromkeys(("-1", "reverse", "tf", "backward"), -1),
    **dict.fromkeys(("false", "no", "n", "0", "", "both", "twoway", "two-way", "two way"), 0),
}
_LETTERS = {"f": 1, "t": -1, "b": 0}  # in OpenStreetMap's shapefiles; without a B they could be "false" and "true"


def _ways(table: Table) -> np.ndarray | None:
    """By row; None if no edge is marked as one-way."""
    for column in table.candidates(["oneway", "isoneway", "direction"]):
        cells = table.texts(column)
        words = [name.lower() for name in cells.names]
        if roles.plain(table.header[column]) == "direction" and not any(word.endswith("way") for word in words):
            continue  # it may be a compass's
        meaning = _LETTERS if "b" in words else _WAYS
        if {"ft", "tf"} & set(words):  # in ArcGIS, N then closes the street
            meaning = {word: way for word, way in meaning.items() if word != "n"}
        for k in [k for k, word in enumerate(words) if word not in meaning][:1]:
            row = int((cells.codes == k).argmax())
            table.fail(f"{shown(cells.names[k])} is neither yes nor no; {_WHICH_WAY}", row, column)
        if (ways := np.array([meaning[word] for word in words])[cells.codes]).any():
            table.use(column, "the mark of one-way edges")
            return ways
    return _ways_by_cost(table)


def _ways_by_cost(table: Table) -> np.ndarray | None:
    """In pgRouting, a negative cost closes that direction."""
    columns = table.candidates(["reversecost", "cost"])
    if (
        not columns
        or roles.plain(table.header[columns[0]]) != "reversecost"
        or not all(map(table.looks_numeric, columns))
    ):
        return None
    back, *along = (table.numbers(column, low=-np.inf, optional=True) < 0 for column in columns)
    forth = along[0] if along else np.zeros_like(back)
    for row in np.flatnonzero(back & forth)[:1]:
        table.fail("its costs close this edge both ways; delete the row", row)
    if not (back | forth).any():
        return None
    table.use(columns[0], "the mark of one-way edges")
    return back.astype(int) - forth


def _one_way_edges(tails: np.ndarray, heads: np.ndarray, lengths: np.ndarray, ways: np.ndarray) -> list[np.ndarray]:
    """An edge that runs both ways gets its way back, unless another such row is that."""
    both = pd.MultiIndex.from_arrays([tails[ways == 0], heads[ways == 0]])
    listed = pd.MultiIndex.from_arrays([heads, tails]).isin(both)
    along = ways >= 0
    back = (ways < 0) | ((ways == 0) & ~listed)
    return [np.r_[one[along], other[back]] for one, other in ((tails, heads), (heads, tails), (lengths, lengths))]


class Network:
    """Edges with lengths, for shortest paths."""

    def __init__(self, table: Table) -> None:
        self.table = table
        told = table.reading.directed
        self.directed = table.grid.closed_zones is not None if told is None else told
        ends = [table.labels(table.need(role)) for role in ("from", "to")]
        column = table.need("distance")
        lengths = table.numbers(
            column, optional=table.reading.unreachable, advice="; --missing unreachable leaves such an edge out"
        )
        self.codes, nodes = pd.factorize(np.stack([np.array(end.names, object)[end.codes] for end in ends], 1).ravel())
        self.nodes = list(nodes)
        tails, heads = self.codes.reshape(-1, 2).T
        ways = None if told is not None else _ways(table)
        if ways is not None:
            self.directed = True
            (tails, heads, lengths) = _one_way_edges(tails, heads, lengths, ways)
        shortest = pd.Series(lengths).groupby([tails, heads]).min()
        if extra := int((pd.Series(lengths).groupby([tails, heads]).max() > shortest).sum()):
            table.say(f"of parallel edges the shortest is kept, between {plural(extra, 'pair')} of nodes")
        if told is None and not self.directed:
            self._ask_if_one_way(shortest, tails, heads, column)
        shortest = shortest[np.isfinite(shortest)]
        self.edges = *(shortest.index.get_level_values(k).to_numpy() for k in (0, 1)), shortest.to_numpy()

    def _ask_if_one_way(self, shortest: pd.Series, tails: np.ndarray, heads: np.ndarray, column: int) -> None:
        table = self.table
        there, back = (
            shortest.reindex(pd.MultiIndex.from_arrays(way)).to_numpy() for way in ([tails, heads], [heads, tails])
        )
        for row in np.flatnonzero(abs(there - back) > 1e-9 * there)[-1:]:
            other = table.grid.rows[((tails == heads[row]) & (heads == tails[row])).argmax()]
            table.fail(f"this differs from row {other}, which is for the way back; {_WHICH_WAY}", row, column)

    def _positions(self, places: Places) -> np.ndarray:
        names = places.nodes or places.names
        positions = pd.Index(naming.respelled(self.table, self.nodes, names)).get_indexer(names)
        for k in np.flatnonzero(positions < 0)[:1]:
            places.fail(
                k,
                f"{shown(names[k])} is not a node of {self.table.name}, so it is unreachable; "
                "name the column of each place's node with --column node=NAME, or delete the row",
            )
        return positions

    def distances(self, customers: Places, sites: Places) -> np.ndarray:
        starts = self._positions(customers)
        goals = self._positions(sites)
        (tails, heads, lengths) = self.edges
        count = len(self.nodes)
        # A zone that no path may pass gets a twin, from which its edges leave.
        zones = np.array(
            [name.isdigit() and 0 < int(name) <= (self.table.grid.closed_zones or 0) for name in self.nodes]
        )
        leaving = np.arange(count) + count * (zones & self.directed)
        matrix = geometry.along((leaving[tails], heads, lengths), 2 * count, leaving[starts], goals, self.directed)
        matrix[starts[:, None] == goals] = 0
        if apart := int(np.isinf(matrix).sum()):
            reading = self.table.reading
            if not reading.unreachable and reading.max_distance is None and self.table.grid.closed_zones is None:
                j, i = np.unravel_index(np.isinf(matrix).argmax(), matrix.shape)
                cause = "its one-way edges leave no path" if self.directed else "the network is in pieces"
                self.table.fail(
                    f"site {shown(sites.names[i])} is unreachable from customer {shown(customers.names[j])}, as "
                    f"{cause}; --missing unreachable takes all {apart:,} such pairs as out of reach",
                    int((self.codes == goals[i]).argmax()) // 2,
                )
            self.table.say(f"no path joins {plural(apart, 'pair')} of a customer and a site, which are out of reach")
        return matrix
