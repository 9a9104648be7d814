"""Edge lists."""

from __future__ import annotations

import numpy as np
import pandas as pd

from gbilevel._errors import shown
from gbilevel._formats.tables import naming, one_way, roles
from gbilevel._formats.tables.places import Places
from gbilevel._formats.tables.table import Table
from gbilevel._location.data import geometry
from gbilevel._result import plural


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
        table.reading.heed("directed", "undirected")
        if table.grid.shapes is not None and None in map(table.peek, ("from", "to")):
            readings = {"its lines are the roads": "--roads in place of --edges"}
            table.ask("this is a layer of shapes", readings | {"it has nodes": "--column from=NAME --column to=NAME"})
        ends = [table.labels(table.need(role)) for role in ("from", "to")]
        column = table.need("distance")
        table.reading.unit = roles.unit_of(table.header[column])
        lengths = table.numbers(
            column, optional=table.reading.unreachable, advice="; --missing unreachable leaves such an edge out"
        )
        self.codes, nodes = pd.factorize(np.stack([end.cells for end in ends], 1).ravel())
        self.nodes = list(nodes)
        tails, heads = self.codes.reshape(-1, 2).T
        ways = None if told is not None else one_way.of_edges(table)
        if ways is not None:
            self.directed = True
            (tails, heads, lengths) = _one_way_edges(tails, heads, lengths, ways)
        shortest = pd.Series(lengths).groupby([tails, heads]).min()
        if extra := int((pd.Series(lengths).groupby([tails, heads]).max() > shortest).sum()):
            table.say(f"of parallel edges the shortest is kept, between {plural(extra, 'pair')} of nodes")
        if told is None and not self.directed:
            self._ask_if_one_way(shortest, tails, heads, column)
        if lacking := int(np.isinf(shortest).sum()):
            table.reading.heed("missing")
            table.say(f"{plural(lacking, 'edge')} without a length left out")
        shortest = shortest[np.isfinite(shortest)]
        self.edges = *(shortest.index.get_level_values(k).to_numpy() for k in (0, 1)), shortest.to_numpy()

    def _ask_if_one_way(self, shortest: pd.Series, tails: np.ndarray, heads: np.ndarray, column: int) -> None:
        table = self.table
        there, back = (
            shortest.reindex(pd.MultiIndex.from_arrays(way)).to_numpy() for way in ([tails, heads], [heads, tails])
        )
        for row in np.flatnonzero(abs(there - back) > 1e-9 * there)[-1:]:
            other = table.grid.rows[((tails == heads[row]) & (heads == tails[row])).argmax()]
            table.fail(f"this differs from row {other}, which is for the way back; {one_way.WHICH_WAY}", row, column)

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
