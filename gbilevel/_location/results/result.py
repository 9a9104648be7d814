"""The result of a location game."""

from __future__ import annotations

from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

from gbilevel._location.results.records import Assignment, BestPlan, Gain, LocationFields, MarketAccount, Position
from gbilevel._location.results.summary import plan_lines
from gbilevel._location.rules import rules_of
from gbilevel._result import RESULT_FORMAT, Result, listed

__all__ = ["Assignment", "BestPlan", "Gain", "LocationResult", "MarketAccount", "Position"]  # pickles look here

_SINCE_FORMAT_3 = {"reply_proven": True, "site_details": None}

if TYPE_CHECKING:
    import pandas as pd


class _OnDemand:
    """A field that may be given as a function, which is called when it is first read."""

    def __init__(self, name: str) -> None:
        self._name = name

    def __set__(self, result: Result, value: object) -> None:
        vars(result)[self._name] = value

    def __get__(self, result: Result | None, owner: type) -> object:
        value = () if result is None else vars(result).get(self._name, ())
        if callable(value):
            vars(result)[self._name] = (value := value())
        return value


@dataclass(frozen=True, kw_only=True)
class LocationResult(LocationFields):
    """The `Result` of a location game.

    Attributes:
        variant: The game.
        open: The sites that were fixed open.
        closed: The sites that were fixed closed.
        max_new_sites: The cap on the number of the leader's new sites, if there was one.
        budget: The cap on their opening costs, likewise.
        leader: The leader's sites, with its existing stores.
        new_sites: The same without those stores. None in a result that release 0.1.0 stored.
        follower: For each market's name, the follower's sites that are open in it.
        follower_existing: Those that it has today.
        today: The objective with the existing stores alone, before either firm moves; None if neither has any.
        before_reply: The objective with the new sites, if the follower did not answer.
        positions: A `Position` for each market and stage: incomes and market shares.
        gains: A `Gain` for each market and new site.
        leader_cost: What the leader's sites cost.
        capacity_cost: Capacity: what their capacities cost.
        capacities: Capacity: each site's size.
        openings: Dynamic: the period in which each of the follower's sites opens.
        binding_market: The worst market for the leader.
        markets: A `MarketAccount` for each market.
        assignments: An `Assignment` for each customer.
        optimal_replies: From `evaluate`: how many replies tie.
        all_replies_counted: Whether that is all of them, or there are too many to count.
        other_replies: Whether the follower has another reply that is as good for it; None if there was no time to tell.
        best_plan: From `evaluate` with `compare`: the optimum, as a `BestPlan`.
        reply_proven: False if a limit or a failure came before the follower's problem was solved. `objective` is then
            what the plan is sure to reach, and the accounts are those of the best reply found.
        site_details: The instance's, for the sites that are open.
    """

    _kind = "location"

    def __getstate__(self) -> dict[str, object]:
        return vars(self) | {"assignments": self.assignments}

    def to_dict(self) -> dict[str, Any]:
        """Every field as plain lists, dicts, text and numbers. It claims the oldest format that can hold them."""
        document = super().to_dict()
        later = {key: value for key, usual in _SINCE_FORMAT_3.items() if (value := document.pop(key)) != usual}
        return document | later | {"format": RESULT_FORMAT} if later else document

    def to_frames(self) -> dict[str, pd.DataFrame]:
        """`summary`, `firms` (each stage's income and share), `markets`, `sites`, and `customers` (who serves whom)."""
        from gbilevel._location.results.frames import frames

        return frames(self, super().to_frames()["summary"])

    def __str__(self) -> str:
        wording = rules_of(self.variant).wording
        lines = self._headline(wording.objective if self.reply_proven else f"{wording.objective}, at worst")
        if self.objective is not None:
            lines += plan_lines(self, wording)
        elif self.leader:
            lines.append(f"Leader's sites: {listed(self.leader)}")
        return "\n".join(lines + self._footer())


# A Huff game can have millions, which take seconds to make.
LocationResult.assignments = _OnDemand("assignments")  # type: ignore[misc,assignment]
