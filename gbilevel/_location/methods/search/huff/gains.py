"""What one more site gains against an opponent's pull, by the planes of `cuts/tangent.py`; and swapping sites."""

from __future__ import annotations

import numpy as np

from gbilevel._location.kernels.jit import helper, inlined, kernel
from gbilevel._location.kernels.vectors import (
    DOUBLES,
    doubles,
    lanes_above,
    larger,
    load,
    lowest_bit,
    minus,
    over,
    plus,
    raised,
    smaller,
    store,
    times,
    total,
)
from gbilevel._location.methods.search.huff.utilities import UtilityTables, Workspace


@helper
def join(tables: UtilityTables, pull: np.ndarray, site: int) -> None:
    """Add a store to a firm's pull."""
    utility = tables.utility[site]
    for j in range(0, len(pull), DOUBLES):
        ours, more = load(pull, j), load(utility, j)
        store(pull, j, plus(ours, more) if tables.additive else larger(ours, more))


@helper
def copy(source: np.ndarray, target: np.ndarray) -> None:
    for j in range(0, len(source), DOUBLES):
        store(target, j, load(source, j))


@helper
def set_lows(tables: UtilityTables, workspace: Workspace, level: np.ndarray) -> None:
    for block in range(0 if tables.additive else len(level) // DOUBLES):
        least = level[block * DOUBLES]
        for j in range(block * DOUBLES + 1, (block + 1) * DOUBLES):
            least = min(least, level[j])
        workspace.lows[block] = least


@helper
def exact_level(tables: UtilityTables, workspace: Workspace, base: np.ndarray, level: np.ndarray) -> None:
    """The level at which the gain of a single further site is exact."""
    for j in range(0, len(base), DOUBLES):
        store(level, j, doubles(0) if tables.additive else load(base, j))
    set_lows(tables, workspace, level)


@helper
def prepare(
    tables: UtilityTables, base: np.ndarray, level: np.ndarray, against: np.ndarray, terms: np.ndarray
) -> float:
    """Returns the plane's constant. `terms` get the demand still to win, the pull that is there, and 1 / all pull."""
    constant, lost, present, inverse = doubles(0), terms[0], terms[1], terms[2]
    for j in range(0, len(base), DOUBLES):
        start = load(base, j) if tables.additive else doubles(0)
        ours, theirs, demand = plus(start, load(level, j)), load(against, j), load(tables.demand, j)
        one = over(doubles(1), plus(ours, theirs))
        rest = times(demand, times(theirs, one))
        store(lost, j, rest)
        store(present, j, plus(start, theirs))
        store(inverse, j, one)
        constant = plus(constant, times(demand, times(ours, one)))
        if tables.additive:
            constant = minus(constant, times(rest, times(load(level, j), one)))
    return total(constant)


@inlined
def find_blocks(tables: UtilityTables, workspace: Workspace, site: int) -> int:
    """If only the best store counts, a site gains nothing in most blocks. Lists the others, and counts them."""
    if tables.additive:
        return len(tables.demand) // DOUBLES
    count, tops = 0, tables.tops[site]
    for first in range(0, len(tops), DOUBLES):
        bits = lanes_above(load(tops, first), load(workspace.lows, first))
        while bits:
            workspace.blocks[count], count, bits = (first + lowest_bit(bits)) * DOUBLES, count + 1, bits & (bits - 1)
    return count


@inlined
def gain(tables: UtilityTables, workspace: Workspace, site: int, blocks: int, level: np.ndarray, row: int) -> float:
    utility, terms, width, found = tables.utility[site], workspace.terms[row], len(level), doubles(0)
    if tables.additive:
        for j in range(0, width, DOUBLES):
            ours = load(utility, j)
            within = smaller(ours, load(level, j))
            beyond = over(minus(ours, within), plus(ours, load(terms, width + j)))
            found = plus(found, times(load(terms, j), plus(beyond, times(within, load(terms, 2 * width + j)))))
    else:
        for k in range(blocks):
            at = workspace.blocks[k]
            ours = load(utility, at)
            beyond = over(larger(minus(ours, load(level, at)), doubles(0)), plus(ours, load(terms, width + at)))
            found = plus(found, times(load(terms, at), beyond))
    return total(found)


@kernel
def swap(
    tables: UtilityTables,
    workspace: Workspace,
    base: np.ndarray,
    against: np.ndarray,
    allowed: np.ndarray,
    chosen: np.ndarray,
    passes: int,
) -> tuple[float, int]:
    """Choose each of the `chosen` sites anew in turn, until none moves; -1 is an empty place.

    Returns what they take with the stores of `base`, and the work. Their pull is left in `workspace.lines[0]`.
    """
    pull, level, count, stable, work = workspace.lines[0], workspace.lines[1], len(chosen), 0, 0
    for k in range(count):
        if chosen[k] >= 0 and not allowed[chosen[k]]:
            chosen[k] = -1
        if chosen[k] >= 0:
            allowed[chosen[k]] = False
    for turn in range(passes * count):
        place = turn % count
        if stable >= count or (turn >= count and raised(workspace.stop)):
            break
        copy(base, pull)
        for k in range(count):
            if k != place and chosen[k] >= 0:
                join(tables, pull, chosen[k])
        exact_level(tables, workspace, pull, level)
        prepare(tables, pull, level, against, workspace.terms[0])
        old, best, most = chosen[place], -1, -1.0
        for site in range(len(allowed)):
            if allowed[site] or site == old:
                blocks = find_blocks(tables, workspace, site)
                value = gain(tables, workspace, site, blocks, level, 0) * (1 + 1e-12 * (site == old))
                work += 2 * blocks + 10
                if value > most:
                    best, most = site, value
        if old >= 0:
            allowed[old] = True
        chosen[place], allowed[best], stable = best, False, stable + 1 if best == old else 1
    copy(base, pull)
    for k in range(count):
        join(tables, pull, chosen[k])
        allowed[chosen[k]] = True
    return take(tables, pull, against), work


@helper
def take(tables: UtilityTables, pull: np.ndarray, against: np.ndarray) -> float:
    found = doubles(0)
    for j in range(0, len(pull), DOUBLES):
        found = plus(found, times(load(tables.demand, j), over(load(pull, j), plus(load(pull, j), load(against, j)))))
    return total(found)


@kernel
def takes(tables: UtilityTables, pull: np.ndarray, opponents: np.ndarray, values: np.ndarray) -> None:
    """What a pull takes against each of the opponents'."""
    for k in range(len(values)):
        values[k] = take(tables, pull, opponents[k])
