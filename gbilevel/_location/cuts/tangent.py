"""Where demand is split: no plan holds more than it does against a known reply, and that is below a plane.

Against a fixed pull b, a customer gives g(a) = demand * a / (a + b) to a firm of pull a, and g is concave. Take any
*level* t. If only the best store counts, g(max u) <= g(t) + sum of (g(u) - g(t))+ over the firm's sites. If utilities
add up, replace g below t by its tangent at t: that function h is concave and above g, so h(sum of u) - h(0) is at most
the sum of h(u) - h(0). The first is the submodular cut of a p-median problem; the second joins the submodular cut
(t = 0) and the tangent (t above every u).

Without shared sites the reply is impossible against a plan that takes one of its sites, which therefore lifts the row.
"""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np

from gbilevel._engine.rows import Row, row
from gbilevel._location.cuts.family import Family
from gbilevel._location.cuts.situation import Situation
from gbilevel._location.data.instance import required
from gbilevel._location.data.split import Split
from gbilevel._location.outcome import Outcome
from gbilevel._location.traits import Trait


def planes(split: Split, base: np.ndarray, against: np.ndarray, level: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """By customer: a constant, and a coefficient for each site, whose sum over the new sites bounds the firm's share.

    `base` is the pull of its existing stores. If utilities add up, `level` is counted from there.
    """
    start = base if split.additive else np.zeros(len(base))
    level = level if split.additive else np.maximum(level, base)
    whole = start + level + against
    lost, column = against / whole, level[:, None]
    beyond = np.maximum(split.utilities - column, 0) / (split.utilities + (start + against)[:, None])
    if not split.additive:
        return level / whole, lost[:, None] * beyond
    within = np.minimum(split.utilities, column) / whole[:, None]
    return (start + level) / whole - lost * (level / whole), lost[:, None] * (beyond + within)


def levels(split: Split, fractions: np.ndarray, whole: float = 1 - 1e-6) -> np.ndarray:
    """Those at which the planes are lowest at these fractions of the new sites.

    If only the best store counts, that is where the fractions, from the best down, add up to `whole`.
    """
    used = np.flatnonzero(fractions > 1e-9)
    utilities, weights = split.utilities[:, used], fractions[used]
    if split.additive:
        level = utilities @ weights
        for _ in range(5):
            level = np.minimum(utilities, level[:, None]) @ weights
        return level
    order = np.argsort(-utilities, axis=1)
    reached = np.cumsum(weights[order], axis=1) >= whole
    return (np.take_along_axis(utilities, order, 1) * reached).max(axis=1, initial=0)


def separate(situation: Situation, outcome: Outcome) -> Iterator[Row]:
    game, columns, split = situation.game, situation.columns, required(situation.game.split)
    reply, new = outcome.reply[0], 1.0 * (situation.plan & ~game.owned)
    # Each of these is exact at the plan. The first counts other sites least, and the second the plan's own.
    for level in [levels(split, new)] + ([] if split.additive else [levels(split, new, 1.5)]):
        constants, coefficients = planes(split, split.pull(game.owned), split.pull(reply), level)
        constant, gains = float(game.demand @ constants), game.demand @ coefficients * ~game.owned
        if not game.shared_sites:
            gains[reply] = game.ceiling - constant
        yield row((1, columns.worst), (-gains, columns.open), upper=constant)


FAMILY = Family(
    name="tangent",
    assumes=frozenset({Trait.PROPORTIONAL, Trait.FIXED_COUNTS, Trait.SHARED_DEMAND}),
    at_reply=separate,
    uses_follower_sites=False,
)
