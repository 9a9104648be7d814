"""Recognising a follower whose problem is a network flow, in the user's units.

Its columns are arcs. A row is a node if all its entries are of one size, and the rows can be given signs such that each
column leaves one node and enters another. A missing end is the *ground*. Any other row must be the capacity of one arc,
or of two opposite ones whose costs sum to zero or more: then an optimal flow need not use both.

With each shared capacity stated for both of its arcs, such a matrix is totally unimodular. So its vertices are whole,
and a basic dual is the cost of a path or a cycle.
"""

from __future__ import annotations

import math
from functools import cached_property

import numpy as np

from gbilevel._engine.graphs import components
from gbilevel._engine.grid import common_unit
from gbilevel._modeling import tolerances
from gbilevel._modeling.problem.algebra import ONE
from gbilevel._modeling.standard_form.followers import FollowerProblem, remembered
from gbilevel._modeling.standard_form.form import StandardForm


class Network:
    """Arrays are over the follower's rows and columns. It is a network only if `valid`."""

    def __init__(self, form: StandardForm, follower: FollowerProblem) -> None:
        self.form = form
        self.follower = follower
        self.units = form.units[follower.columns]
        self.valid = False
        self._may_circle = False  # half a shared capacity each way may be optimal too, and is a vertex
        if follower.discrete or follower.curvature or form.quadratic[follower.rows].any():
            return
        self.rows, self.arcs, values = form.entries(follower.rows, follower.columns)
        self._linked = form.entries(follower.rows, follower.linking)[0]
        values = values / self.units[self.arcs]
        self._signs = np.sign(values)
        self.sizes = np.ones(len(follower.rows))  # of each row's entries
        self.sizes[self.rows] = abs(values)
        if (abs(abs(values) / self.sizes[self.rows] - 1) > tolerances.ROUNDING).any():
            return
        counts = np.bincount(self.rows, minlength=len(self.sizes))
        self.nodes = (counts > 1) | form.equal[follower.rows]
        self.cheapest, self.dearest = self._costs()
        self.valid = self._orient()
        if not self.valid:
            pairs = (counts == 2) & ~form.equal[follower.rows] & (np.bincount(self.rows, self._signs, len(counts)) == 2)
            self.nodes &= ~pairs
            self.valid = self._orient() and self._are_opposite(pairs)

    def _costs(self) -> np.ndarray:
        """By arc: the least and the most that a unit costs under any plan."""
        form = self.form
        ends = np.zeros((2, form.size))
        for (first, second), factor in self.follower.cost.items():
            arc, price = (first, second) if first in self.follower.members else (second, first)
            ends[:, arc] += factor if price == ONE else sorted(factor * end[price] for end in (form.least, form.most))
        return ends[:, self.follower.columns] / self.units

    def _orient(self) -> bool:
        """Find each arc's `tails` and `heads`, if the nodes can be given signs."""
        count = len(self.nodes)
        entries = np.flatnonzero(self.nodes[self.rows])
        entries = entries[np.argsort(self.arcs[entries], kind="stable")]
        arcs, rows, signs = (part[entries] for part in (self.arcs, self.rows, self._signs))
        if (arcs[2:] == arcs[:-2]).any():
            return False
        first = np.flatnonzero(arcs[1:] == arcs[:-1])
        other = rows[first + 1] + count * (signs[first] == signs[first + 1])
        ends = np.r_[rows[first], rows[first] + count], np.r_[other, (other + count) % (2 * count)]
        labels = components(2 * count, *ends)  # of each row, and of its negative
        self._turns = np.sign(labels[count:] - labels[:count])
        leaving = signs * self._turns[rows] > 0
        self.tails, self.heads = np.full((2, len(self.units)), count)
        self.tails[arcs[leaving]] = rows[leaving]
        self.heads[arcs[~leaving]] = rows[~leaving]
        return bool(self._turns.all())

    def _are_opposite(self, pairs: np.ndarray) -> bool:
        entries = np.flatnonzero(pairs[self.rows])
        one, other = self.arcs[entries[np.argsort(self.rows[entries], kind="stable")]].reshape(-1, 2).T
        both = np.r_[one, other]
        self._may_circle = bool((self.cheapest[one] + self.cheapest[other] <= 0).any())
        held_up = self.arcs[~self.nodes[self.rows] & (self._signs < 0)]
        return bool(
            (self.tails[one] == self.heads[other]).all()
            and (self.heads[one] == self.tails[other]).all()
            and (self.cheapest[one] + self.cheapest[other] >= 0).all()
            and (self.form.lower[self.follower.columns[both]] == 0).all()
            and not np.isin(both, held_up).any()
        )

    @cached_property
    def _dearest_moves(self) -> np.ndarray:
        """By node: out of it, and into it."""
        costs = np.r_[self.dearest, -self.cheapest]
        moves = np.zeros((2, len(self.nodes) + 1))
        np.maximum.at(moves[0], np.r_[self.tails, self.heads], costs)
        np.maximum.at(moves[1], np.r_[self.heads, self.tails], costs)
        return moves

    @property
    def longest_path(self) -> float:
        return float(self._dearest_moves.sum(axis=1).min())

    @cached_property
    def longest_walks(self) -> np.ndarray:
        """By row: what its basic dual is at most. A node's is the cost of a path, along the arcs or against them.

        A capacity's is that of a path from the arc's tail to its head, less its own. Such a path leaves each node once
        at most, and never the head; and likewise for entering.
        """
        leaving, entering = self._dearest_moves
        if not math.isfinite(longest := self.longest_path):
            return np.full(len(self.nodes), np.inf)
        detours = np.minimum(leaving.sum() - leaving[self.heads], entering.sum() - entering[self.tails]) - self.cheapest
        walks = np.zeros(len(self.nodes))
        np.maximum.at(walks, self.rows, np.where(self._signs > 0, detours[self.arcs], longest))
        return np.where(self.nodes, longest, walks) + tolerances.STORED * longest * (walks > 0)

    @cached_property
    def demands(self) -> np.ndarray | None:
        """By row: how much more must leave it than enter. None unless these amounts alone make anything flow."""
        form = self.form
        follower = self.follower
        pushed = (self._signs[~self.nodes[self.rows]] < 0).any() or form.lower[follower.columns].any()
        if pushed or not form.equal[follower.rows[self.nodes]].all() or self.nodes[self._linked].any():
            return None
        return form.side[follower.rows] * self._turns / self.sizes * self.nodes

    @cached_property
    def supply(self) -> float:
        """No arc of an optimal flow carries more. It is known if all arcs cost something."""
        if self.demands is None or (self.cheapest <= 0).any():
            return math.inf
        return float(max(self.demands[self.demands > 0].sum(), -self.demands[self.demands < 0].sum()))

    @cached_property
    def lot(self) -> float:
        """Where no plan changes the rows, every vertex is a whole multiple of this; 0 if there is no such amount."""
        form = self.form
        follower = self.follower
        if len(self._linked) or self._may_circle or np.isinf(form.lower[follower.columns]).any():
            return 0.0
        ends = np.array([form.lower, form.upper])[:, follower.columns] * self.units
        return common_unit(np.r_[form.side[follower.rows] / self.sizes, ends[np.isfinite(ends)]])


@remembered
def network_of(form: StandardForm, follower: FollowerProblem) -> Network | None:
    network = Network(form, follower)
    return network if network.valid else None
