"""`sweep`: one game solved for each of several values."""

from __future__ import annotations

import dataclasses
import json
from collections import Counter
from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass
from itertools import product
from typing import TYPE_CHECKING, Any

import numpy as np

from gbilevel._api import solve
from gbilevel._errors import InputError, one_of, shown, within
from gbilevel._location.data import values
from gbilevel._location.data.instance import Instance
from gbilevel._location.data.rules import rules_of
from gbilevel._location.game import Caps, Game
from gbilevel._location.results.result import LocationResult
from gbilevel._result import FrozenDict, Status, amount, joined, listed, printable

if TYPE_CHECKING:
    import pandas as pd

_COSTS = ("leader_cost", "follower_cost", "capacity_cost")
_OF_THE_GAME = ("leader_count", "follower_count", "max_distance", "ties", "leader_choice", *_COSTS)
_OF_THE_SOLVE = ("max_new_sites", "budget", "stance")
_MOST_CASES = 10_000


@dataclass(frozen=True)
class Sweep:
    """The answers of a `sweep`. It prints as a table.

    Attributes:
        cases: For each solve, the values that were varied.
        results: Their results. After Ctrl-C there are fewer cases than were asked for.
    """

    cases: tuple[Mapping[str, Any], ...]
    results: tuple[LocationResult, ...]

    @property
    def always(self) -> tuple[str, ...]:
        """The new sites that are in every plan."""
        plans = [result.new_sites or () for result in self.results if result.objective is not None]
        return tuple(site for site in (plans[0] if plans else ()) if all(site in plan for plan in plans))

    @property
    def interrupted(self) -> bool:
        """Whether Ctrl-C ended it."""
        return any(result.status == Status.INTERRUPTED for result in self.results)

    def _rows(self) -> list[dict[str, Any]]:
        rows = []
        for case, result in zip(self.cases, self.results):
            market = result.binding_market or ""
            shares = [one.leader_share for one in result.positions if one.market == market]
            theirs = [site for site in result.follower.get(market, ()) if site not in result.follower_existing]
            row = {**case, "status": result.status.value, "objective": result.objective, "bound": result.bound}
            row |= {"today": result.today, "before_reply": result.before_reply, "share": shares[-1] if shares else None}
            rows.append(row | {"new_sites": list(result.new_sites or ()), "rival_new_sites": theirs})
        return rows

    def to_dict(self) -> dict[str, Any]:
        """`rows`, one for each solve, and `always`, as plain lists, dicts, text and numbers."""
        return {"format": 1, "kind": "sweep", "rows": self._rows(), "always": list(self.always)}

    def to_json(self) -> str:
        """`to_dict`, as one line of JSON."""
        return json.dumps(self.to_dict())

    def to_frames(self) -> dict[str, pd.DataFrame]:
        """`sites`, with the number of plans that each new site is in, and `sweep`, with a row for each solve."""
        import pandas as pd

        counts = Counter(site for result in self.results for site in result.new_sites or ())
        sites = [(site, count, site in self.always) for site, count in counts.most_common()]
        rows = [
            {key: joined(cell) if isinstance(cell, list) else cell for key, cell in row.items()} for row in self._rows()
        ]
        return {"sites": pd.DataFrame(sites, columns=["site", "plans", "always"]), "sweep": pd.DataFrame(rows)}

    def __str__(self) -> str:
        from tabulate import tabulate

        def text(value: Any) -> str:
            return "-" if value is None else value if isinstance(value, str) else amount(value)

        keys, first = list(self.cases[0]), self.results[0]
        rows = [
            [*(text(row[key]) for key in (*keys, "objective")), "-" if row["share"] is None else f"{row['share']:.1%}"]
            + [row["status"], listed(tuple(row["new_sites"]), 8)]
            for row in self._rows()
        ]
        headers = [*keys, rules_of(first.variant).wording.objective, "Share", "Status", "New sites"]
        table = tabulate(rows, headers, colalign=["right"] * (len(keys) + 2), disable_numparse=True)
        always = f"In every plan: {listed(self.always)}" if self.always else "No new site is in every plan."
        return "\n".join([f"{printable(first.name) or 'Sweep'}:", table, always])


def sweep(
    problem: Instance,
    vary: Mapping[str, Iterable[Any]],
    *,
    progress: Callable[[int, int], None] | None = None,
    **options: Any,
) -> Sweep:
    """Solve a game once for each value, or for each combination if several keys vary.

    Args:
        problem: A game.
        vary: Values for `leader_count`, `follower_count`, `max_distance`, `ties`, `leader_choice`, `max_new_sites`,
            `budget` or `stance`; or for `leader_cost`, `follower_cost` or `capacity_cost`, at every available site.
        progress: Called with the number of solves done, and of all.
        options: As in `solve`. A `time_limit` holds for each solve.
    """
    if not isinstance(problem, Instance):
        raise InputError(f"sweep takes a location game, not a {type(problem).__name__}")
    cases = _cases(vary, options)
    for case in cases:  # a bad last value must not cost the solves before it
        with within(", ".join(f"{key}={value}" for key, value in case.items())):
            instance, given = _changed(problem, case, options)
            caps = Caps.checked(given.get("max_new_sites"), given.get("budget"))
            Game(instance, given.get("stance"), given.get("open", ()), given.get("closed", ()), caps)
    results: list[LocationResult] = []
    for case in cases:
        if progress:
            progress(len(results), len(cases))
        try:
            instance, given = _changed(problem, case, options)
            results.append(solve(instance, **given))
        except KeyboardInterrupt:  # between two solves
            if not results:
                raise
            results.append(dataclasses.replace(results.pop(), status=Status.INTERRUPTED))
        if results[-1].status == Status.INTERRUPTED:
            break
    return Sweep(tuple(cases[: len(results)]), tuple(results))


def _cases(vary: Mapping[str, Iterable[Any]], options: Mapping[str, Any]) -> list[FrozenDict]:
    if not isinstance(vary, Mapping) or not vary:
        raise InputError('vary: expected values by key, such as {"follower_count": [1, 2, 3]}')
    lists: dict[str, list[Any]] = {}
    for key, given in vary.items():
        one_of(key, (*_OF_THE_GAME, *_OF_THE_SOLVE), "vary")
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
    for key in case.keys() & _OF_THE_GAME:
        if key in rules_of(instance.variant).market_keys:
            changes["markets"] = [
                dataclasses.replace(m, **{key: priced(getattr(m, key), key)}) for m in instance.markets
            ]
        else:
            changes[key] = priced(getattr(instance, key), key) if key in _COSTS else case[key]
    changed = dataclasses.replace(instance, **changes) if changes else instance
    return changed, {**options, **{key: case[key] for key in case.keys() & _OF_THE_SOLVE}}
