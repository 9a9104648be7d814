"""One paper's bound on one partial solution, with its history."""

from __future__ import annotations

import dataclasses
import json
from dataclasses import dataclass
from itertools import islice
from typing import TYPE_CHECKING, Any

from gbilevel._engine.run import Run, Settings
from gbilevel._location.game import OPEN, Game
from gbilevel._location.published.tree import estimates, open_procedure, procedure_name
from gbilevel._result import RESULT_FORMAT, amount, listed, printable, tidy

if TYPE_CHECKING:
    import pandas as pd


@dataclass(frozen=True)
class Iteration:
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
        return {"format": RESULT_FORMAT, "kind": "bound", **json.loads(json.dumps(dataclasses.asdict(self)))}

    def to_json(self) -> str:
        return json.dumps(self.to_dict())

    def to_frames(self) -> dict[str, pd.DataFrame]:
        import pandas as pd

        return {"history": pd.DataFrame(self.to_dict()["history"], columns=["bound", "cuts", "seconds"])}

    def __str__(self) -> str:
        ending = "" if self.complete else ", stopped early"
        return (
            f"{printable(self.name) or 'Bound'}: no plan can do better than {amount(self.bound)} ({self.stance})\n"
            f"Procedure: {self.procedure}, {len(self.history)} iterations in {self.seconds:.2f} s{ending}\n"
            f"The relaxation's plan: {listed(self.leader)}"
        )


def compute_bound(game: Game, settings: Settings, name: str | None, iterations: int | None) -> Bound:
    name = procedure_name(game, name)
    run = Run(settings, game.scale)
    history: list[Iteration] = []
    bound, plan, complete = game.first_bound, game.fixed == OPEN, False

    def job() -> None:
        nonlocal bound, plan, complete
        with open_procedure(game, run, name) as procedure:
            for estimate in islice(estimates(procedure, game.fixed), iterations):
                bound, plan = min(bound, estimate.bound), plan if estimate.plan is None else estimate.plan
                bound = game.scale.round_down(bound)
                run.tracker.tighten(bound)
                history.append(Iteration(tidy(game.scale.to_user(bound)), run.tracker.cuts.total(), run.clock.elapsed))
        complete = iterations is None or len(history) < iterations

    run.execute(job)
    return Bound(
        bound=tidy(game.scale.to_user(bound)),
        leader=game.labels(plan),
        history=tuple(history),
        procedure=name,
        stance=game.stance,
        name=game.instance.name,
        complete=complete,
        interrupted=run.clock.interrupted,
        seconds=run.clock.elapsed,
    )
