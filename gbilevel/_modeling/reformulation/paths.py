"""Limits on the duals of a follower that seeks a shortest path, where binaries forbid arcs.

It assumes a network with one source, one sink, constant costs of zero or more, and no capacity below the supply. A
forbidden arc then needs no greater penalty than makes every path through it as long as the optimum can ever be. If the
leader can forbid k things, one of k + 1 paths that share none of them survives, which limits that optimum.
"""

from __future__ import annotations

import heapq
import math
from collections.abc import Container
from typing import NamedTuple

import numpy as np

from gbilevel._modeling import tolerances
from gbilevel._modeling.reformulation.networks import Network, network_of
from gbilevel._modeling.standard_form.flips import Flips
from gbilevel._modeling.standard_form.followers import FollowerProblem, remembered
from gbilevel._modeling.standard_form.form import StandardForm


class PathLimits(NamedTuple):
    """As `Network.longest_walks`, but a row that forbids nothing at a plan has the dual 0 there."""

    by_row: np.ndarray
    always_open: bool  # every plan leaves a path


@remembered
def path_limits(form: StandardForm, follower: FollowerProblem) -> PathLimits | None:
    network = network_of(form, follower)
    if network is None or follower.cost.products or (network.cheapest < 0).any() or network.demands is None:
        return None
    demands = np.append(network.demands, -network.demands.sum())
    if np.count_nonzero(demands) != 2 or (switches := _switches(network, demands.max())) is None:
        return None
    source = int(demands.argmax())
    sink = int(demands.argmin())
    graph = _Graph(len(demands), network.tails, network.heads, network.cheapest)
    back = _Graph(len(demands), network.heads, network.tails, network.cheapest)
    through = graph.search(source)[0][network.tails] + network.cheapest + back.search(sink)[0][network.heads]
    surviving = _surviving(network, graph, source, sink, switches)
    longest = min(surviving, network.longest_path) * (1 + tolerances.SOLVED)
    limits = np.where(network.nodes, longest, 0.0)
    forbidding = np.isin(network.rows, list(switches))
    np.maximum.at(limits, network.rows[forbidding], longest - through[network.arcs[forbidding]])
    return PathLimits(limits, surviving < math.inf)


def _switches(network: Network, supply: float) -> dict[int, tuple[int, int]] | None:
    """By row: its binary, and the value that forbids its arcs. None if any row or bound does more than that."""
    form = network.form
    follower = network.follower
    rows, places, factors = form.entries(follower.rows, follower.linking)
    sides = form.side[follower.rows]
    other_sides = sides.copy()
    other_sides[rows] -= factors
    room = np.maximum(sides, other_sides) / network.sizes
    room = np.r_[room[~network.nodes], form.upper[follower.columns] * network.units]
    plain = len(set(rows)) == len(rows) and form.binary[follower.linking].all() and (room >= supply).all()
    if not plain or np.minimum(sides, other_sides)[rows].any():
        return None
    return {r: (k, int(sides[r] > 0)) for r, k in zip(rows.tolist(), follower.linking[places].tolist())}


def _surviving(network: Network, graph: _Graph, source: int, sink: int, switches: dict[int, tuple[int, int]]) -> float:
    """A length that the shortest path has at most, under any plan; infinite if a plan may leave none."""
    form = network.form
    by_arc: list[set[tuple[int, int]]] = [set() for _ in network.tails]
    for r, arc in zip(network.rows.tolist(), network.arcs.tolist()):
        if r in switches:
            by_arc[arc].add(switches[r])
    base, most = _budget(form, form.followers[0])
    spent = {one for one in switches.values() if base.get(one[0], one[1]) == one[1]}  # these are forbidden for free
    length = math.inf
    for _ in range(most + 1):
        lengths, arrivals = graph.search(source, {arc for arc, some in enumerate(by_arc) if some & spent})
        known = len(spent)
        if (length := lengths[sink]) < math.inf:
            node = sink
            while node != source:
                spent |= by_arc[arrivals[node]]
                node = network.tails[arrivals[node]]
        if len(spent) == known:
            break
    return length


@remembered
def _budget(form: StandardForm, _: FollowerProblem) -> tuple[dict[int, float], int]:
    """A base plan, and the most binaries in which any other differs from it."""
    if not form.binary[form.linking].all():
        return {}, 0
    flips = Flips(form)
    return dict(zip(form.linking.tolist(), flips.base.tolist())), flips.most


class _Graph:
    """For Dijkstra's method."""

    def __init__(self, size: int, tails: np.ndarray, heads: np.ndarray, lengths: np.ndarray) -> None:
        self._size = size
        self._leaving: list[list[tuple[int, int, float]]] = [[] for _ in range(self._size)]
        for arc, (tail, head, length) in enumerate(zip(tails.tolist(), heads.tolist(), lengths.tolist())):
            self._leaving[tail].append((arc, head, length))

    def search(self, source: int, closed: Container[int] = ()) -> tuple[np.ndarray, dict[int, int]]:
        """By node: its distance, and the arc by which it is reached."""
        lengths = np.full(self._size, np.inf)
        arrivals: dict[int, int] = {}
        heap = [(0.0, source, -1)]
        while heap:
            far, node, arc = heapq.heappop(heap)
            if node not in arrivals:
                lengths[node] = far
                arrivals[node] = arc
                for arc, head, length in self._leaving[node]:
                    if arc not in closed and head not in arrivals:
                        heapq.heappush(heap, (far + length, head, arc))
        return lengths, arrivals
