"""`sweep`: one game solved for each of several values."""

from __future__ import annotations

import dataclasses
from collections.abc import Callable, Iterable, Mapping
from itertools import product
from typing import Any

import numpy as np

from gbilevel._api import solve
from gbilevel._errors import InputError, hint, shown, within
from gbilevel._location.data import values
from gbilevel._location.data.decay import halving
from gbilevel._location.data.instance import Instance
from gbilevel._location.game import Caps, Game
from gbilevel._location.results.result import LocationResult
from gbilevel._location.results.sweep import Sweep
from gbilevel._location.rules import rules_of
from gbilevel._result import FrozenDict, Status

_COSTS = ("leader_cost", "follower_cost", "capacity_cost")
_OF_THE_GAME = ("leader_count", "follower_count", "max_distance", "ties", "leader_choice", *_COSTS)
_OF_SPLITTING = ("split", "half_distance")
_OF_THE_SOLVE = ("max_new_sites", "budget", "stance")
_MOST_CASES = 10_000


def sweep(
    problem: Instance,
    vary: Mapping[str, Iterable[float | str]],
    *,
    stance: str | None = None,
    method: str = "auto",
    time_limit: float | None = None,
    threads: int | None = None,
    open: Iterable[str] = (),
    closed: Iterable[str] = (),
    max_new_sites: int | None = None,
    budget: float | None = None,
    seed: int = 0,
    progress: Callable[[int, int], None] | None = None,
) -> Sweep:
    """Solve a game once for each value, or for each combination if several keys vary.

    Args:
        problem: A game.
        vary: Values for `leader_count`, `follower_count`, `max_distance`, `ties`, `leader_choice`, `max_new_sites`,
            `budget` or `stance`; for `leader_cost`, `follower_cost` or `capacity_cost`, at every available site; or
            in the Huff game for `split` or `half_distance`.
        stance: As in `solve`.
        method: As in `solve`.
        time_limit: Seconds for each solve.
        threads: As in `solve`.
        open: Sites that are in every plan.
        closed: Sites that are in none.
        max_new_sites: As in `solve`.
        budget: As in `solve`.
        seed: As in `solve`.
        progress: Called with the number of solves done, and of all.
    """
    options: dict[str, Any] = {"stance": stance, "method": method, "time_limit": time_limit, "threads": threads}
    options |= {"open": open if isinstance(open, str) else list(open), "max_new_sites": max_new_sites}
    options |= {"closed": closed if isinstance(closed, str) else list(closed), "budget": budget, "seed": seed}
    if not isinstance(problem, Instance):
        raise InputError(f"sweep takes a location game, not a {type(problem).__name__}")
    cases = _cases(problem, vary, options)
    for case in cases:  # a bad last value must not cost the solves before it
        with within(", ".join(f"{key}={value}" for key, value in case.items())):
            instance, given = _changed(problem, case, options)
            caps = Caps.checked(given.get("max_new_sites"), given.get("budget"))
            Game(instance, given.get("stance"), given.get("open", ()), given.get("closed", ()), caps)
    results: list[LocationResult] = []
    for case in cases:
        try:
            if progress:
                progress(len(results), len(cases))
            instance, given = _changed(problem, case, options)
            results.append(solve(instance, **given))
        except KeyboardInterrupt:  # between two solves
            if not results:
                raise
            break
        if results[-1].status == Status.INTERRUPTED:
            break
    interrupted = len(results) < len(cases) or results[-1].status == Status.INTERRUPTED
    return Sweep(tuple(cases[: len(results)]), tuple(results), interrupted)


def _cases(problem: Instance, vary: Mapping[str, Iterable[Any]], options: Mapping[str, Any]) -> list[FrozenDict]:
    if not isinstance(vary, Mapping) or not vary:
        raise InputError('vary: expected values by key, such as {"follower_count": [1, 2, 3]}')
    lists: dict[str, list[Any]] = {}
    for key, given in vary.items():
        if key not in (*_OF_THE_GAME, *_OF_SPLITTING, *_OF_THE_SOLVE):
            rules = rules_of(problem.variant)
            own = [name for name in _OF_THE_GAME if name in rules.keys | rules.market_keys]
            own += _OF_SPLITTING if "split" in rules.keys else ("max_distance", "stance")
            own += () if "leader_count" in rules.keys else ("max_new_sites", "budget")
            raise InputError(f"vary: {shown(key)} cannot be varied; {hint(key, own)}")
        if options.get(key) is not None:
            raise InputError(f"vary: {key} is also given one value; leave that out")
        if not values.is_list(given) or not 0 < len(given) <= _MOST_CASES:  # type: ignore[arg-type]
            raise InputError(f"vary: expected a list of 1 to {_MOST_CASES:,} values for {key}, not {shown(given)}")
        lists[key] = [value.item() if isinstance(value, np.generic) else value for value in given]
    if np.prod([float(len(part)) for part in lists.values()]) > _MOST_CASES:
        raise InputError(f"vary: that makes more than {_MOST_CASES:,} solves")
    return [FrozenDict(zip(lists, combination)) for combination in product(*lists.values())]


def _changed(
    instance: Instance, case: Mapping[str, Any], options: Mapping[str, Any]
) -> tuple[Instance, dict[str, Any]]:
    """The game and the options of one solve."""

    def priced(costs: np.ndarray | None, key: str) -> Any:
        return case[key] if costs is None else np.where(np.isfinite(costs), values.number(case[key], key), np.inf)

    changes: dict[str, Any] = {}
    for key in case.keys() & {*_OF_THE_GAME, "split"}:
        if key in rules_of(instance.variant).market_keys:
            changes["markets"] = [
                dataclasses.replace(m, **{key: priced(getattr(m, key), key)}) for m in instance.markets
            ]
        else:
            changes[key] = priced(getattr(instance, key), key) if key in _COSTS else case[key]
    if "half_distance" in case:
        changes["decay"] = halving(case["half_distance"], "half_distance")
    changed = dataclasses.replace(instance, **changes) if changes else instance
    return changed, {**options, **{key: case[key] for key in case.keys() & _OF_THE_SOLVE}}
