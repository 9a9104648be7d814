"""`--roads`: distances along a layer of lines."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np
import pandas as pd

from gbilevel._errors import shown
from gbilevel._formats.tables import locating, one_way
from gbilevel._formats.tables.places import Places
from gbilevel._formats.tables.table import Table
from gbilevel._location.data import geometry
from gbilevel._result import plural, rounded

_FAR_KM = 0.5  # from a road, at which a place gets a warning
_FAR_SHARE = 0.02  # of the network's extent, likewise where the unit is not known
_WHOLE = 0.8  # of all length; a main part with less suggests lines that cross without a common vertex
_SPLIT_THEM = "lines meet only where they share a vertex, so split any that cross (in QGIS: Split with lines)"
_UNBUILT = {"proposed", "planned", "construction", "abandoned", "razed"}
_LINES = (1, 2)  # shapely's numbers for open and closed ones


class _Segments(NamedTuple):
    """Straight pieces between two nodes, each given once, from the lower node to the higher."""

    ends: np.ndarray
    forth: np.ndarray  # it may be passed from the first end to the second
    back: np.ndarray
    lengths: np.ndarray

    def among(self, kept: np.ndarray) -> _Segments:
        return _Segments(*(part[kept] for part in self))

    def edges(self) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        tails, heads = np.concatenate([self.ends[self.forth], self.ends[self.back, ::-1]]).T
        return tails, heads, np.r_[self.lengths[self.forth], self.lengths[self.back]]


class Roads:
    """The main connected part of a layer. Lines meet where they share a vertex."""

    def __init__(self, table: Table) -> None:
        self.table = table
        points = locating.read_points(table, needed=True)
        if points is None or points.shapes is None:
            table.fail(
                "it has no lines; --roads takes a GIS layer of lines, and --edges a table of from, to and length"
            )
        self.geographic = points.geographic
        self.unit = " km" * self.geographic
        vertices, lines, rows = self._vertices(points.shapes)
        # A millimetre or so, in which all lengths are whole. Equal paths are then exactly equal.
        self._digits = 6 if self.geographic else 8 - int(np.ceil(np.log10(np.ptp(vertices, axis=0).max() or 1)))
        nodes, distinct = pd.factorize(vertices.round(self._digits + 1 * self.geographic) @ (1, 1j))
        self._nodes = self._in_space(np.c_[distinct.real, distinct.imag])
        joined = (lines[1:] == lines[:-1]) & (nodes[1:] != nodes[:-1])
        if not joined.any():
            table.fail("its lines have no length")
        ways = self._ways()[rows[1:][joined]]
        segments = self._distinct(np.c_[nodes[:-1], nodes[1:]][joined], ways)
        self._check_junctions(np.c_[distinct.real, distinct.imag], segments.ends)
        self._segments = self._main_part(segments)

    def _vertices(self, shapes: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """Their coordinates, and for each the number of its line and of its row."""
        import shapely

        table = self.table
        parts, rows = shapely.get_parts(shapes, return_index=True)
        linear = np.isin(shapely.get_type_id(parts), _LINES) & ~shapely.is_empty(parts)
        if not linear.any():
            table.fail("it has no lines; give the layer of roads, as FILE#NAME if the file has several")
        if others := table.size - len(np.unique(rows[linear])):
            table.say(f"{plural(others, 'shape')} left out, as they are no lines")
        for column in table.candidates(["highway"]):
            if 0 < (count := int(table.blanks(column)[rows[linear]].sum())) < linear.sum():
                unclear = f"{plural(count, 'line')} without a value for 'highway', which count as roads"
                table.doubt(unclear, {"they are railways, rivers or the like": "--where 'roads:highway!='"})
            for kind in _UNBUILT.intersection(table.texts(column).names):
                unclear = f"lines whose 'highway' is {shown(kind)} count as roads"
                table.doubt(unclear, {"nobody can travel on them": f"--where 'roads:highway!={kind}'"})
        vertices, lines = shapely.get_coordinates(parts[linear], return_index=True)
        for line in lines[~np.isfinite(vertices).all(axis=1)][:1]:
            table.fail(
                "this line lies outside its coordinate system; name the right one with --crs", rows[linear][line]
            )
        return vertices, lines, rows[linear][lines]

    def _check_junctions(self, nodes: np.ndarray, ends: np.ndarray) -> None:
        """A line that ends on another, between two of its vertices, was surely meant to meet it."""
        import shapely

        loose = np.flatnonzero(np.bincount(ends.ravel()) == 1)
        tree = shapely.STRtree(shapely.linestrings(nodes[ends]))
        which, touched = tree.query(
            shapely.points(nodes[loose]), "dwithin", 2 * 10.0 ** -(self._digits + self.geographic)
        )
        if len(missed := np.unique(loose[which][(ends[touched] != loose[which, None]).all(axis=1)])):
            x, y = nodes[missed[0]]
            self.table.warn(
                f"{plural(len(missed), 'dead end')} on another line, such as at {x:.9g}, {y:.9g}; {_SPLIT_THEM}"
            )

    def _ways(self) -> np.ndarray:
        """By row: 1 if it runs only as it is drawn, -1 if only against that, and else 0."""
        table = self.table
        if not table.reading.directed:
            table.say("every road runs both ways; --directed honours one-way streets")
            return np.zeros(table.size, int)
        if (ways := one_way.of_roads(table)) is None:
            readings = {
                "another column does": "--column oneway=NAME",
                "every road runs both ways": "--undirected in its place",
            }
            table.ask("--directed is given, but no column is recognised that marks one-way streets", readings)
        if ways.any():
            table.reading.heed("directed")
        table.reading.excuses["directed"] = f"no line of {table.name} is marked as one-way"
        table.say(f"{np.count_nonzero(ways):,} of {plural(table.size, 'line')} are one-way; customers travel to sites")
        return ways

    def _in_space(self, points: np.ndarray) -> np.ndarray:
        return geometry.EARTH_KM * geometry.on_sphere(points) if self.geographic else points

    def _distinct(self, ends: np.ndarray, ways: np.ndarray) -> _Segments:
        ways = np.where(ends[:, 0] < ends[:, 1], ways, -ways)
        ends, same = np.unique(np.sort(ends, axis=1) @ (len(self._nodes), 1), return_inverse=True)
        ends = np.stack(np.divmod(ends, len(self._nodes)), axis=1)
        lengths = np.linalg.norm(self._nodes[ends[:, 0]] - self._nodes[ends[:, 1]], axis=1)
        if self.geographic:
            lengths = 2 * geometry.EARTH_KM * np.arcsin(np.minimum(lengths / (2 * geometry.EARTH_KM), 1))
        forth, back = (np.bincount(same, allowed) > 0 for allowed in (ways >= 0, ways <= 0))
        return _Segments(ends, forth, back, lengths.round(self._digits))

    def _main_part(self, segments: _Segments) -> _Segments:
        """The longest in which every point can be reached from every other."""
        from scipy.sparse import csr_matrix
        from scipy.sparse.csgraph import connected_components

        tails, heads, _ = segments.edges()
        graph = csr_matrix((np.ones(len(tails), bool), (tails, heads)), (len(self._nodes),) * 2)
        first, second = connected_components(graph, connection="strong")[1][segments.ends].T
        kept = (first == second) & (first == np.bincount(first, segments.lengths * (first == second)).argmax())
        if not kept.any():
            self.table.fail("its one-way streets allow no way back from anywhere; leave out --directed")
        whole = segments.lengths.sum()
        main = segments.lengths[kept].sum()
        self.table.say(
            f"its main connected part has {plural(int(kept.sum()), 'segment')}, {rounded(main)}{self.unit} long"
        )
        if not kept.all():
            self.table.say(
                f"{plural(int((~kept).sum()), 'segment')} outside it left out, {rounded(whole - main)}{self.unit} long"
            )
        if main < _WHOLE * whole:
            self.table.warn(
                f"only {main / whole:.0%} of its length is connected, and the rest is left out; {_SPLIT_THEM}"
            )
        return segments.among(kept)

    def distances(self, customers: Places, sites: Places) -> np.ndarray:
        """From the nearest point of a road to the nearest point of a road."""
        if customers.geographic != self.geographic:
            bare = "the places have" if self.geographic else "it has"
            self.table.fail(f"{bare} no coordinate system, as the others do; name it, such as --crs EPSG:32633")
        assert customers.coordinates is not None and sites.coordinates is not None
        count = len(customers.names)
        segments, offsets, moved = self._snapped(self._in_space(np.r_[customers.coordinates, sites.coordinates]))
        self._report_moves(customers, "customer", moved[:count])
        self._report_moves(sites, "site", moved[count:])
        network, nodes = self._split(segments, offsets)
        starts, rows = np.unique(nodes[:count], return_inverse=True)
        goals, columns = np.unique(nodes[count:], return_inverse=True)
        found = geometry.along(network.edges(), int(network.ends.max()) + 1, starts, goals, directed=True)
        return found.round(self._digits)[np.ix_(rows, columns)]

    def _snapped(self, places: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """By place: the nearest segment, how far along it the nearest point lies, and how far away."""
        import shapely

        ends = self._segments.ends
        centre = self._nodes[ends[:, 0]].mean(axis=0)
        nodes, flat = (_conformal(part, centre) if self.geographic else part for part in (self._nodes, places))
        nearest = shapely.STRtree(shapely.linestrings(nodes[ends])).nearest(shapely.points(flat))
        start = self._nodes[ends[nearest, 0]]
        step = self._nodes[ends[nearest, 1]] - start
        shares = np.clip(((places - start) * step).sum(axis=1) / np.maximum((step**2).sum(axis=1), 1e-300), 0, 1)
        foot = start + shares[:, None] * step
        if self.geographic:
            foot *= geometry.EARTH_KM / np.linalg.norm(foot, axis=1, keepdims=True)
        offsets = (shares * self._segments.lengths[nearest]).round(self._digits)
        return nearest, offsets, np.linalg.norm(places - foot, axis=1)

    def _split(self, segments: np.ndarray, offsets: np.ndarray) -> tuple[_Segments, np.ndarray]:
        """The network with a node at each of these points, and their nodes."""
        whole = self._segments
        nodes = whole.ends[segments, (offsets > 0).astype(int)]
        inner = (offsets > 0) & (offsets < whole.lengths[segments])
        cuts, numbers = np.unique(np.c_[segments, offsets][inner], axis=0, return_inverse=True)
        nodes[inner] = len(self._nodes) + numbers.ravel()
        every = np.arange(len(whole.ends))
        owners = np.r_[every, cuts[:, 0].astype(int), every]
        places = np.r_[np.zeros(len(every)), cuts[:, 1], whole.lengths]
        order = np.lexsort((places, owners))
        chain = np.r_[whole.ends[:, 0], len(self._nodes) + np.arange(len(cuts)), whole.ends[:, 1]][order]
        owners = owners[order]
        pieces = _Segments(
            np.c_[chain[:-1], chain[1:]], whole.forth[owners[1:]], whole.back[owners[1:]], np.diff(places[order])
        )
        return pieces.among(owners[1:] == owners[:-1]), nodes

    def _report_moves(self, places: Places, role: str, moved: np.ndarray) -> None:
        table = self.table
        extent = float(np.linalg.norm(np.ptp(self._nodes[self._segments.ends[:, 0]], axis=0)))
        limit = _FAR_KM if self.geographic else _FAR_SHARE * extent
        typical, most = (f"{rounded(float(f'{value:.2g}'))}{self.unit}" for value in (np.median(moved), moved.max()))
        if moved.min() > max(3 * extent, 20 * limit):
            table.fail(
                f"every {role} is far from its roads, typically {typical}; check the region, and the layer's --crs"
            )
        table.say(f"{role}s are moved to the nearest road by {typical} (the median; at most {most})")
        if far := int((moved > limit).sum()):
            table.warn(
                f"{plural(far, role)} more than {rounded(limit)}{self.unit} from any connected road, such as "
                f"{shown(places.names[int(moved.argmax())])} at {most}; that way is not counted, so check that the "
                "layer covers them"
            )


def _conformal(points: np.ndarray, centre: np.ndarray) -> np.ndarray:
    """A stereographic map of points on the earth. It keeps angles, and so which road is nearest."""
    up, *across = np.linalg.svd(centre[None])[2]
    heights = points @ up * np.sign(up @ centre or 1)
    return points @ np.array(across).T / np.maximum(geometry.EARTH_KM + heights, 1e-9)[:, None]
