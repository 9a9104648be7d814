"""A node's bound.

Any levels give a plane for each opponent (`cuts/tangent.py`), and any mixture of planes is above the least that a plan
takes. So the constant and the `left` largest coefficients bound the node. A site is closed if even the best others
leave it at or below the cutoff, and opened if the best plan without it is. Subgradient steps move the levels.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from gbilevel._location.game import CLOSED, FREE, OPEN
from gbilevel._location.kernels.jit import helper, kernel
from gbilevel._location.kernels.vectors import (
    DOUBLES,
    doubles,
    larger,
    load,
    minus,
    over,
    plus,
    raised,
    smaller,
    store,
    times,
    total,
    where_above,
)
from gbilevel._location.methods.search.huff.gains import copy, find_blocks, gain, prepare, set_lows
from gbilevel._location.methods.search.huff.mixing import Mixer, mix, rank_top
from gbilevel._location.methods.search.huff.utilities import MOST_ROWS, UtilityTables, Workspace


class Findings(NamedTuple):
    """What a node's steps leave, besides the bound."""

    guess: np.ndarray  # by site: a running mean of the fractions
    gains: np.ndarray  # by site: the coefficients of the lowest bound
    weights: np.ndarray  # by opponent: a running mean
    reach: np.ndarray  # by customer: about the pull that the guess has


def make_findings(tables: UtilityTables) -> Findings:
    sites, customers = tables.utility.shape
    return Findings(np.zeros(sites), np.zeros(sites), np.zeros(MOST_ROWS), np.zeros(customers))


@helper
def _planes(
    tables: UtilityTables, workspace: Workspace, mixer: Mixer, base: np.ndarray, level: np.ndarray, rows: int, live: int
) -> int:
    set_lows(tables, workspace, level)
    work = 0
    for r in range(rows):
        mixer.constants[r] = prepare(tables, base, level, workspace.pulls[r], workspace.terms[r])
    for i in range(live):
        site = workspace.live[i]
        blocks = find_blocks(tables, workspace, site)
        for r in range(rows):
            mixer.rows[r, i] = gain(tables, workspace, site, blocks, level, r) + workspace.lifts[r, site]
        work += rows * (2 * blocks + 10)
    return work


@helper
def _mixed_bound(mixer: Mixer, rows: int, live: int, left: int) -> float:
    bound = 0.0
    for i in range(0, live, DOUBLES):
        store(mixer.mixed, i, doubles(0))
    for r in range(rows):
        if mixer.weights[r] > 0:
            bound += mixer.weights[r] * mixer.constants[r]
            for i in range(0, live, DOUBLES):
                part = times(doubles(mixer.weights[r]), load(mixer.rows[r], i))
                store(mixer.mixed, i, plus(load(mixer.mixed, i), part))
    rank_top(mixer.mixed, live, left + 1, mixer.leaders)
    for k in range(left):
        bound += mixer.mixed[mixer.leaders[k]]
    return bound


@helper
def _step(
    tables: UtilityTables,
    workspace: Workspace,
    mixer: Mixer,
    base: np.ndarray,
    level: np.ndarray,
    rows: int,
    live: int,
    fall: float,
) -> bool:
    """Scale the levels, by a step that would lower the bound by `fall` if it were linear."""
    covered, heading, worth = workspace.lines[0], workspace.lines[1], workspace.lines[2]
    for j in range(0, len(level), DOUBLES):
        store(covered, j, doubles(-1))
        store(worth, j, doubles(0))
    for i in range(live):
        if mixer.fractions[i] > 1e-9:
            utility, fraction = tables.utility[workspace.live[i]], doubles(mixer.fractions[i])
            for j in range(0, len(level), DOUBLES):
                ours, limit = load(utility, j), load(level, j)
                part = over(smaller(ours, limit), limit) if tables.additive else where_above(ours, limit, doubles(1))
                store(covered, j, plus(load(covered, j), times(fraction, part)))
    for r in range(rows):
        if mixer.weights[r] > 0:
            lost, inverse = workspace.terms[r, 0], workspace.terms[r, 2]
            for j in range(0, len(level), DOUBLES):
                share = times(load(level, j), load(inverse, j))
                share = times(share, plus(share, share)) if tables.additive else share
                store(worth, j, plus(load(worth, j), times(times(doubles(mixer.weights[r]), load(lost, j)), share)))
    norm = doubles(0)
    for j in range(0, len(level), DOUBLES):
        way = plus(load(covered, j), times(doubles(0.5), load(heading, j)))
        if not tables.additive:  # a level stops at the pull that is there already
            way = plus(larger(way, doubles(0)), where_above(load(level, j), load(base, j), smaller(way, doubles(0))))
        store(heading, j, way)
        norm = plus(norm, times(load(worth, j), times(way, way)))
    if not total(norm) > 1e-200:
        return False
    length = doubles(fall / total(norm) / 2)
    for j in range(0, len(level), DOUBLES):
        half = larger(smaller(times(length, load(heading, j)), doubles(0.3)), doubles(-0.3))
        moved = times(load(level, j), over(plus(doubles(1), half), minus(doubles(1), half)))
        moved = larger(smaller(moved, doubles(1e302)), doubles(1e-300))
        store(level, j, moved if tables.additive else larger(moved, load(base, j)))
    return True


@helper
def _reach(tables: UtilityTables, base: np.ndarray, level: np.ndarray, state: np.ndarray, found: Findings) -> None:
    copy(base if tables.additive else level, found.reach)
    for site in range(len(state)):
        if state[site] != CLOSED and found.guess[site] > 0.01:
            for j in range(0, len(level), DOUBLES):
                more = load(tables.utility[site], j)
                more = more if tables.additive else larger(minus(more, load(level, j)), doubles(0))
                store(found.reach, j, plus(load(found.reach, j), times(doubles(found.guess[site]), more)))


@kernel
def tighten(
    tables: UtilityTables, workspace: Workspace, mixer: Mixer, found: Findings,
    state: np.ndarray, base: np.ndarray, best: np.ndarray,
    rows: int, left: int, cutoff: float, steps: int, pace: float, patience: int,
) -> tuple[float, int]:  # fmt: skip
    """Returns the lowest bound and the work. It fixes sites in `state`, and leaves that bound's levels in `best`.

    More than `left` sites must be free. The step's `pace` halves after `patience` steps in vain.
    """
    level, live, lowest, work, idle = workspace.lines[3], 0, np.inf, 0, 0
    for site in range(len(state)):
        found.guess[site] = 0
        if state[site] == FREE:
            workspace.live[live], live = site, live + 1
    for j in range(0, len(best), DOUBLES):
        store(level, j, larger(load(best, j), doubles(1e-300) if tables.additive else load(base, j)))
        store(workspace.lines[1], j, doubles(0))
    for r in range(rows):
        mixer.weights[r] = found.weights[r]
    ranked_out, far = 0.0, 0.02 * tables.demand.sum()
    for step in range(steps):
        work += _planes(tables, workspace, mixer, base, level, rows, live) + rows * rows * live // 4
        mix(mixer, rows, live, left)
        bound, blend = _mixed_bound(mixer, rows, live, left), max(1 / (step + 1), 0.15)
        for i in range(live):
            found.guess[workspace.live[i]] += blend * (mixer.fractions[i] - found.guess[workspace.live[i]])
        for r in range(rows):
            found.weights[r] += blend * (mixer.weights[r] - found.weights[r])
        idle += 1
        if bound < lowest:
            lowest, idle, ranked_out = bound, 0, mixer.mixed[mixer.leaders[left]]
            copy(level, best)
            for i in range(live):
                found.gains[workspace.live[i]] = mixer.mixed[i]
        if lowest <= cutoff:
            return lowest, work
        if idle >= patience:
            pace, idle = pace / 2, 0
        moved = _step(tables, workspace, mixer, base, level, rows, live, pace * (bound - max(cutoff, lowest - far)))
        least, kept = cutoff - bound + mixer.mixed[mixer.leaders[left - 1]], 0
        for i in range(live):
            if mixer.mixed[i] > least:
                workspace.live[kept], kept = workspace.live[i], kept + 1
            else:
                state[workspace.live[i]] = CLOSED
        live = kept
        if live <= left or not moved or raised(workspace.stop):
            break
    _reach(tables, base, best, state, found)
    for i in range(live):
        if lowest - found.gains[workspace.live[i]] + ranked_out <= cutoff:
            state[workspace.live[i]] = OPEN
    return lowest, work
