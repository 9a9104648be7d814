"""Move cuts: one local step from the master's follower sites towards the true reply must not pay.

A move opens the sites A (or opens them earlier) and drops the sites D (or opens them later). For an
optimal reply its profit is at most zero, and so is any under-estimate of that profit:

    income gained on held customers + cost saved on D - cost of A - income lost <= 0.

The income lost is over-estimated for each customer, whose favourite site in D is d:
- Only a customer that the leader does not hold can be lost: at most `top * (1 - held)`, where
  `top` is the most that a site of D earns from it.
- Nothing is lost while the leader has a site above d.
- A replacement k makes up for its own income while k is open and the leader has no site from
  below d down to k.
Each "while" is a trigger, a 0/1 expression that is 0 at the current point. Moves within A alone
never pay, so once a trigger is 1 the row holds with the whole saving as its coefficient.
"""

from __future__ import annotations

from collections import Counter
from collections.abc import Iterator

import numpy as np
from scipy.sparse import csr_array
from scipy.sparse.csgraph import connected_components

from gbilevel._engine.rows import Row, row
from gbilevel._location.cuts.add import Terms, gained, refund
from gbilevel._location.masters.family import Family
from gbilevel._location.masters.situation import Situation
from gbilevel._location.outcome import Outcome
from gbilevel._location.traits import Trait

# (constant, sign, columns): the trigger is constant + sign * sum of the columns.
_Triggers = Counter[tuple[int, int, tuple[int, ...]]]


def separate(situation: Situation, outcome: Outcome) -> Iterator[Row]:
    for block in outcome.blocks:
        now, true = (len(block) - table[block].sum(axis=0) for table in (situation.rival, outcome.reply))
        for sites in _components(situation.reach[situation.game.rows(block)], np.flatnonzero(now != true)):
            situation.check()
            yield cut(situation, block, sites, now[sites], true[sites])


def _components(reach: np.ndarray, sites: np.ndarray) -> Iterator[np.ndarray]:
    """Groups of sites that share no customer with each other."""
    count, groups = connected_components(csr_array(reach[:, sites].T @ reach[:, sites]), connection="strong")
    _, firsts = np.unique(groups, return_index=True)
    return (sites[groups == group] for group in np.argsort(firsts[:count]))


def cut(situation: Situation, block: range, sites: np.ndarray, now: np.ndarray, then: np.ndarray) -> Row:
    """The cut for moving each site's opening from period `now` to `then`; len(block) means never."""
    game = situation.game
    columns = situation.columns
    terms: Terms = []
    upper = game.tie * (game.follower_step == 0)
    saving = 0.0
    for site, old, new in zip(sites, now, then):
        price = game.follower_cost[block[new], site] if new < len(block) else 0.0
        if new < old:
            terms += refund(game, columns, block, site, block[new], price)
            upper += price
        else:
            saved = game.follower_cost[block[old], site] - price
            terms += [(saved, columns.rival[block[old], site])]
            terms += [(-saved, columns.rival[block[old - 1], site])] if old else []
            saving += max(saved, 0.0)
    triggers: _Triggers = Counter()
    for period, market in enumerate(block):
        added = sites[(then < now) & (then <= period)]
        dropped = sites[(now <= period) & (period < then)]
        terms += gained(game, columns, added, market)
        if len(dropped):
            at_risk = _losses(situation, market, added, dropped, triggers)
            customers = np.flatnonzero(at_risk)
            held = columns.held[game.rows(market)][customers]
            terms.append((np.broadcast_to(at_risk[customers, None], held.shape)[held >= 0], held[held >= 0]))
            upper += at_risk.sum()
    for (constant, sign, where), weight in triggers.items():
        terms.append((-sign * min(weight, saving), list(where)))
        upper += constant * min(weight, saving)
    return row(*terms, upper=upper)


def _losses(
    situation: Situation, market: int, added: np.ndarray, dropped: np.ndarray, triggers: _Triggers
) -> np.ndarray:
    """Each customer's coefficient on (1 - held); the rest of its risk goes to `triggers`."""
    game = situation.game
    columns = situation.columns
    rows = game.rows(market)
    rank = game.rank[rows]
    income = game.wide(game.follower_income)[rows]
    flat = game.follower_income.shape[1] == 1
    top = income[:, dropped].max(axis=1)
    edge = rank[:, dropped].min(axis=1)
    above = rank < edge[:, None]
    kept = situation.rival[market].copy()
    kept[dropped] = False
    kept[added] = True

    def empty(site: int) -> tuple[int, int, tuple[int, ...]]:
        either = flat or not situation.plan[site]
        return 1, -1, (columns.open[site], columns.rival[market, site] if either else -1)

    # Sites above d that remove the whole risk. Few of them should protect many customers.
    protectors = above & (situation.plan | (kept & (income >= top[:, None])))
    waiting = (top > 0) & ~protectors[:, added].any(axis=1)
    while (counts := protectors[waiting].sum(axis=0)).any():
        covered = waiting & protectors[:, counts.argmax()]
        triggers[empty(int(counts.argmax()))] += top[covered].sum()
        waiting &= ~covered
    at_risk = np.where(waiting, top, 0.0)
    for j in np.flatnonzero(waiting & (kept & situation.reach[rows]).any(axis=1)):
        options = np.flatnonzero(kept & situation.reach[rows][j])
        k = options[np.lexsort((rank[j, options], -income[j, options]))[0]]
        replaced = min(top[j], income[j, k])
        at_risk[j] -= replaced
        if k not in added:
            triggers[empty(k)] += replaced
        for between in np.flatnonzero((rank[j] > edge[j]) & (rank[j] <= rank[j, k])):
            triggers[0, 1, (columns.open[between],)] += replaced
    return at_risk


FAMILY = Family(name="move", assumes=frozenset({Trait.ALL_OR_NOTHING, Trait.FREE_ENTRY}), at_reply=separate)
