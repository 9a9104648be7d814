"""Edge lists."""

from __future__ import annotations

import numpy as np
import pandas as pd

from gbilevel._errors import shown
from gbilevel._formats.tables.places import Places
from gbilevel._formats.tables.table import Table
from gbilevel._location.data import geometry


class Network:
    def __init__(self, table: Table, directed: bool) -> None:
        self.table, self.directed = table, directed
        ends = [table.labels(table.need(role)) for role in ("from", "to")]
        column = table.need("distance")
        lengths = table.numbers(column)
        self.codes, nodes = pd.factorize(np.stack([np.array(end.names, object)[end.codes] for end in ends], 1).ravel())
        self.nodes = list(nodes)
        pairs = self.codes.reshape(-1, 2) if directed else np.sort(self.codes.reshape(-1, 2), axis=1)
        groups, keys = pd.factorize(pairs[:, 0] * len(nodes) + pairs[:, 1])
        what = "edge" if directed else "edge (for one-way edges, use --directed)"
        self.edges = (keys // len(nodes), keys % len(nodes), table.by_group(column, lengths, groups, len(keys), what))

    def _positions(self, places: Places) -> np.ndarray:
        names = places.nodes or places.names
        positions = pd.Index(self.nodes).get_indexer(names)
        for k in np.flatnonzero(positions < 0)[:1]:
            places.fail(k, f"{shown(names[k])} is not a node of {self.table.name}, so it is unreachable")
        return positions

    def distances(self, customers: Places, sites: Places) -> np.ndarray:
        starts, goals = self._positions(customers), self._positions(sites)
        matrix = geometry.along(self.edges, len(self.nodes), starts, goals, self.directed)
        if not np.isfinite(matrix).all():
            j, i = np.unravel_index(np.isinf(matrix).argmax(), matrix.shape)
            row = int((self.codes == goals[i]).argmax()) // 2
            self.table.fail(
                f"site {shown(sites.names[i])} is unreachable from customer {shown(customers.names[j])}", row
            )
        return matrix
