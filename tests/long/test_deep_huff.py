"""Huff games whose trees are deep, against a table of every plan and every reply."""

import dataclasses
from itertools import combinations

import numpy as np
import pytest

import gbilevel
from gbilevel._location.methods.heuristic.huff import Neighbourhoods


def optimum(game):
    (market,) = game.markets
    utilities = game.attraction * np.exp(-game.decay["rate"] * market.distances)
    plans, replies = (
        np.array([*combinations(range(len(game.sites)), k)]) for k in (game.leader_count, game.follower_count)
    )
    ours, theirs = (
        (np.max if game.split == "best-of-each" else np.sum)(utilities[:, sets], axis=2) for sets in (plans, replies)
    )
    flags = (1 << replies).sum(axis=1)
    return max(
        (market.income @ (pull[:, None] / (pull[:, None] + theirs)))[
            game.shared_sites | (flags & (1 << plan).sum() == 0)
        ].min()
        for plan, pull in zip(plans, ours.T)
    )


@pytest.mark.parametrize("seed", range(32))
def test_the_search_on_two_threads_without_the_heuristic(seed, monkeypatch):
    counts = dict(zip(("leader_count", "follower_count"), [(5, 3), (4, 4), (6, 2), (3, 5)][seed // 4 % 4]))
    game = gbilevel.generate("huff", sites=19, customers=30, seed=seed, weighted=True, **counts)
    decay = {"kind": "exponential", "rate": [3, 12, 60][seed % 3]}
    game = dataclasses.replace(game, split=("all", "best-of-each")[seed % 2], shared_sites=seed % 4 > 1, decay=decay)
    monkeypatch.setattr(Neighbourhoods, "improve", lambda *args, **options: None)
    monkeypatch.setattr(Neighbourhoods, "_in_turns", lambda self: (0, self.tree.rounded(self.game.fixed)))
    result = gbilevel.solve(game, method="search", threads=2)
    assert (result.status, result.objective) == ("optimal", pytest.approx(optimum(game), abs=2 * result.tolerance))
