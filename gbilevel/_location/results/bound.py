"""A bound on one partial solution, with its history."""

from __future__ import annotations

import dataclasses
import json
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

from gbilevel._result import amount, listed, printable

if TYPE_CHECKING:
    import pandas as pd


@dataclass(frozen=True)
class Iteration:
    """One step of a bounding procedure."""

    bound: float
    cuts: int  # added before this solve of the relaxation
    seconds: float


@dataclass(frozen=True, kw_only=True)
class Bound:
    """No plan that extends the partial solution does better than `bound`.

    `leader` is the relaxation's last plan. `complete` is false if a limit ended the procedure early.
    """

    bound: float
    leader: tuple[str, ...]
    history: tuple[Iteration, ...]
    procedure: str
    stance: str
    name: str
    complete: bool
    interrupted: bool
    seconds: float

    def to_dict(self) -> dict[str, Any]:
        """Every field as plain lists, dicts, text and numbers."""
        return {"format": 1, "kind": "bound", **json.loads(json.dumps(dataclasses.asdict(self)))}

    def to_json(self) -> str:
        """`to_dict`, as one line of JSON."""
        return json.dumps(self.to_dict())

    def to_frames(self) -> dict[str, pd.DataFrame]:
        """The table `history`."""
        import pandas as pd

        return {"history": pd.DataFrame(self.to_dict()["history"], columns=["bound", "cuts", "seconds"])}

    def __str__(self) -> str:
        ending = "" if self.complete else ", stopped early"
        return (
            f"{printable(self.name) or 'Bound'}: no plan can do better than {amount(self.bound)} ({self.stance})\n"
            f"Procedure: {self.procedure}, {len(self.history)} iterations in {self.seconds:.2f} s{ending}\n"
            f"The relaxation's plan, with any existing stores: {listed(self.leader)}"
        )
