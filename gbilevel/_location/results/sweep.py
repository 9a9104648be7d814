"""The answers of a sweep."""

from __future__ import annotations

import json
from collections import Counter
from collections.abc import Mapping
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

from gbilevel._location.results.result import LocationResult
from gbilevel._location.results.summary import brief
from gbilevel._location.rules import rules_of
from gbilevel._result import joined, listed, plural, printable

if TYPE_CHECKING:
    import pandas as pd


@dataclass(frozen=True)
class Sweep:
    """The answers of a `sweep`. It prints as a table.

    Attributes:
        cases: For each solve, the values that were varied.
        results: Their results.
        interrupted: Whether Ctrl-C ended it, so that there may be fewer cases than were asked for.
    """

    cases: tuple[Mapping[str, Any], ...]
    results: tuple[LocationResult, ...]
    interrupted: bool = False

    @property
    def always(self) -> tuple[str, ...]:
        """The new sites that are in every plan."""
        plans = [result.new_sites or () for result in self.results if result.objective is not None or result.leader]
        return tuple(site for site in (plans[0] if plans else ()) if all(site in plan for plan in plans))

    def _rows(self) -> list[dict[str, Any]]:
        rows = []
        floors = not all(result.reply_proven for result in self.results)
        for case, result in zip(self.cases, self.results):
            market = result.binding_market or ""
            shares = [one.leader_share for one in result.positions if one.market == market and result.reply_proven]
            theirs = [site for site in result.follower.get(market, ()) if site not in result.follower_existing]
            row = {**case, "status": result.status.value, "objective": result.objective, "bound": result.bound}
            row |= {"today": result.today, "before_reply": result.before_reply, "share": shares[-1] if shares else None}
            row |= {"new_sites": list(result.new_sites or ()), "rival_new_sites": theirs}
            rows.append(row | {"reply_proven": result.reply_proven} if floors else row)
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
            return "-" if value is None else value if isinstance(value, str) else brief(value)

        keys = list(self.cases[0])
        first = self.results[0]
        rows = [
            [*(text(row[key]) for key in (*keys, "objective")), "-" if row["share"] is None else f"{row['share']:.1%}"]
            + [row["status"], listed(tuple(row["new_sites"]), 8)]
            for row in self._rows()
        ]
        headers = [*keys, rules_of(first.variant).wording.objective, "Share", "Status", "New sites"]
        table = tabulate(rows, headers, colalign=["right"] * (len(keys) + 2), disable_numparse=True)
        always = f"In every plan: {listed(self.always)}" if self.always else "No new site is in every plan."
        lines = [f"{printable(first.name) or 'Sweep'}:", table, always]
        if floors := sum(not result.reply_proven for result in self.results):
            lines.append(
                f"In {plural(floors, 'row')} the rival's reply was not proven in time, and the value is a floor."
            )
        return "\n".join(lines)
