"""The centroid paper's b-cuts. They hold only for plans that beat the incumbent.

Against such a plan the follower takes less than against the incumbent, so its weakest site earns less
than the incumbent's average a site. If held customers J' worth that average all prefer site k, the
follower would move its weakest site to k. So, while each j in J' has a site of the leader from
below k down to its present favourite and none at or above k, the follower has a site above one of
those favourites.
"""

from __future__ import annotations

from collections.abc import Callable, Iterator

import numpy as np

from gbilevel._engine.rows import Row, row
from gbilevel._location.masters.family import Family
from gbilevel._location.masters.situation import Situation
from gbilevel._location.traits import Trait

# The column of a variable that is at least 1 when the leader opens any of these sites.
AnyOpen = Callable[[np.ndarray], int]


def separate(situation: Situation, *, weakened: bool = False, any_open: AnyOpen | None = None) -> Iterator[Row]:
    """Weakened cuts ignore the point's follower sites, and so need not cut it off.

    A callback cannot add the variables that linearise the paper's `max`. Without `any_open`, each
    `max` is replaced by its term for the present favourite.
    """
    game = situation.game
    columns = situation.columns
    if not game.follower_count or not np.isfinite(situation.incumbent):
        return
    demand = game.demand
    # Strictly above this, a sum is at least the average, or so close that the incumbent's margin covers it.
    need = (demand.sum() - situation.incumbent - game.scale.tolerance / 2) / game.follower_count
    holds = ~(situation.reach & game.rivals).any(axis=1) if weakened else situation.holds
    taken = situation.plan | (game.rivals if weakened else situation.rival[0])
    for site in np.flatnonzero(np.isfinite(game.follower_cost[0]) & ~taken):
        situation.check()
        customers = np.flatnonzero(holds & situation.reach[:, site])
        if not len(customers) or demand[customers].sum() <= need:
            continue
        entries = game.rank[customers] <= game.rank[customers, site][:, None]
        chosen = situation.choose(demand[customers], need, np.ones(len(customers), bool), entries)
        customers = customers[chosen]
        entries = entries[chosen]
        if any_open:
            spans = ~entries & (game.rank[customers] <= situation.top[customers, None])
            kept = sorted({any_open(np.flatnonzero(span)) for span in spans})
        else:
            kept = sorted(set(columns.open[situation.favourite[customers]].tolist()))
        yield row(
            (-1, columns.rival[0, situation.reach[customers].any(axis=0)]),
            (-1, columns.open[entries.any(axis=0)]),
            (1, kept),
            upper=len(kept) - 1,
        )


FAMILY = Family(
    name="b", assumes=frozenset({Trait.ALL_OR_NOTHING, Trait.FIXED_COUNTS, Trait.SHARED_DEMAND}), at_point=separate
)
