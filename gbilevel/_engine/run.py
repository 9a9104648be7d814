"""One solve: its settings, clock, tracker and Gurobi environment."""

from __future__ import annotations

import math
import os
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import contextmanager, suppress
from dataclasses import dataclass, field
from typing import Any, TypeVar

import gurobipy as gp
from gurobipy import GRB

from gbilevel._engine.clock import Clock, Stopped
from gbilevel._engine.environment import ALWAYS_ALLOWED, Starting, blank_copy, explained, too_large
from gbilevel._engine.parameters import WHOLE_SOLVE, Changed, changed_params, with_params
from gbilevel._engine.tracker import Scale, Tracker
from gbilevel._errors import LicenceError, NumericalTrouble, SolverError
from gbilevel._result import Progress, Status, plural

T = TypeVar("T")

# A wrong "optimal" starts with a binary at 1e-5 times a large coefficient, or with the default gap.
EXACT = {"MIPGap": 0.0, "MIPGapAbs": 0.0, "IntFeasTol": 1e-9}
_USER_LIMITS = (
    GRB.NODE_LIMIT, GRB.SOLUTION_LIMIT, GRB.ITERATION_LIMIT, GRB.WORK_LIMIT, GRB.MEM_LIMIT, GRB.USER_OBJ_LIMIT,
    GRB.CUTOFF, GRB.TIME_LIMIT,
)  # fmt: skip
# After one of these, what was found so far still stands.
FAILURES = (SolverError, gp.GurobiError, MemoryError)


def cause_of(error: Exception) -> str:
    """To follow "as" or a colon."""
    if isinstance(error, MemoryError):
        return "the memory ran out."
    return f"{'Gurobi failed: ' * isinstance(error, gp.GurobiError)}{str(error).rstrip('.')}."


class Halted(Exception):
    """One of the user's Gurobi parameters ended a master problem."""


@dataclass(frozen=True)
class Settings:
    """What the user asked of any solve."""

    time_limit: float | None = None
    threads: int | None = None
    seed: int = 0
    params: Mapping[str, Any] = field(default_factory=dict)
    env: gp.Env | None = None
    separators: Sequence[Callable[[Any], Any]] = ()
    callback: Callable[[Any, int], None] | None = None
    progress: Callable[[Progress], None] | None = None
    origin: gp.Model | None = None  # without `env`, the user's model, whose environment is shared

    @property
    def hooked(self) -> bool:
        return bool(self.separators) or self.callback is not None


class Run:
    """What every part of a solve shares. All Gurobi models are made and solved through it."""

    def __init__(self, settings: Settings, scale: Scale, clock: Clock | None = None) -> None:
        self.settings = settings
        self.clock = clock or Clock(settings.time_limit)
        self.tracker = Tracker(self.clock, scale)
        self.threads = settings.threads or _cores()
        self.stopped = False
        self.patience = math.inf  # seconds to wait for a licence; a method that can do without one lowers it
        self.inherits = True  # a master takes the parameters of the environment, which `new_model` resets
        self._starting: Starting | None = None
        self._blank: gp.Model | None = None
        self._inherited: dict[str, Changed] | None = None
        self._capped: bool | None = None
        self._reported = 0.0

    @property
    def env(self) -> gp.Env:
        """Started on first use, so that the compiled methods need no licence."""
        if self.settings.env is not None:
            return self.settings.env
        self._starting = self._starting or Starting()
        return self._starting.wait(self.patience, self.clock.check)

    @property
    def awaits_licence(self) -> bool:
        return self._starting is not None and self._starting.pending

    @property
    def master_params(self) -> dict[str, Any]:
        """What the user set, by the environment or by `params=`. Only a master problem gets these."""
        changes = self._inherited or {}
        if self.settings.origin is not None and self.settings.env is not None:  # else they are all the origin's
            changes = changes | changed_params(self.settings.origin)
        inherited = {name: changed.value for name, changed in changes.items() if self.inherits}
        theirs = {name: value for name, value in inherited.items() if name not in ("OutputFlag", *WHOLE_SOLVE)}
        ours = {"Seed": self.settings.seed % 2**30, "Threads": self.settings.threads}
        return theirs | {name: value for name, value in ours.items() if value} | dict(self.settings.params)

    def new_model(self, name: str, *, master: bool = False) -> gp.Model:
        """A silent and exact model, on one thread unless it is a master. Use it in a `with` block."""
        if self.settings.env is None and self.settings.origin is not None:
            self._blank = self._blank or blank_copy(self.settings.origin)
            model = self._blank.copy()
            model.ModelName = name
        else:
            model = gp.Model(name, env=self.env)
        model.setParam("OutputFlag", 0)
        if self._inherited is None:
            self._inherited = changed_params(model)
        for param, changed in self._inherited.items():
            if param != "OutputFlag":
                with suppress(gp.GurobiError):  # those of the connection stay as they are
                    model.setParam(param, changed.default)
        for param, value in {"Threads": (self.settings.threads or 0) if master else 1, **EXACT}.items():
            model.setParam(param, value)
        model.update()
        return model

    def admit(self, model: gp.Model, variables: int, rows: int) -> None:
        """Raise now if the licence will refuse a model of this size, and not after it has been built."""
        if self.most_rows(max(variables, rows)) < max(variables, rows):
            raise too_large(
                model.ModelName, f"{plural(variables, 'variable')} and {plural(rows, 'row')} before it is complete"
            )

    def most_rows(self, wanted: int) -> int:
        """How many of them the licence allows in one model. It allows as many variables."""
        if wanted > ALWAYS_ALLOWED and self._capped is None:
            with self.new_model("trial") as trial:
                trial.addMVar(ALWAYS_ALLOWED + 1)
                try:
                    self.optimize(trial)
                    self._capped = False
                except LicenceError:
                    self._capped = True
        return min(wanted, ALWAYS_ALLOWED) if self._capped else wanted

    def optimize(self, model: gp.Model, callback: Any = None, wheres: list[int] | None = None) -> int:
        """Optimise within the limits, and return Gurobi's status whatever it is."""
        self.clock.check()
        with self.clock.stopping(model.terminate), explained(model):
            if wheres is None:
                model.optimize(callback)
            else:
                model.optimize(callback, wheres=wheres)
        return model.Status

    def solve(self, model: gp.Model, callback: Any = None) -> int:
        """Solve a subproblem to its end: OPTIMAL, INFEASIBLE or UNBOUNDED."""
        if self.optimize(model, callback) in (GRB.INF_OR_UNBD, GRB.UNBOUNDED):
            # Gurobi says either on thin grounds. Unbounded means a solution, and a ray of the relaxation.
            if not self.is_feasible(model):
                return GRB.INFEASIBLE
            if self.has_ray(model):
                return GRB.UNBOUNDED
            model.reset()
            with with_params(model, {"DualReductions": 0, "Presolve": 0}):
                self.optimize(model, callback)
        return self._final_status(model)

    def _final_status(self, model: gp.Model) -> int:
        if model.Status not in (GRB.OPTIMAL, GRB.INFEASIBLE):
            self.clock.check()
            if model.Status in _USER_LIMITS:
                raise Halted
            raise NumericalTrouble(f"Gurobi ended the {model.ModelName} model with status {model.Status}")
        return model.Status

    def has_ray(self, model: gp.Model) -> bool:
        """Whether the linear relaxation is unbounded."""
        model.update()
        with model.relax() as relaxed, with_params(relaxed, {"DualReductions": 0}):
            status = self.optimize(relaxed)
        self.clock.check()
        return status == GRB.UNBOUNDED

    def is_feasible(self, model: gp.Model) -> bool:
        with without_objective(model):
            self.optimize(model)
            return model.Status != GRB.INF_OR_UNBD and self._final_status(model) == GRB.OPTIMAL

    def outlives(self, error: Exception) -> bool:
        """Whether a solve may keep its plan after one of the `FAILURES`. A fault in the user's code must show."""
        return isinstance(error, SolverError) or not self.settings.hooked

    def execute(self, method: Callable[[], None], finish: Callable[[], None] | None = None) -> None:
        """Run a method under the limits, then `finish`, then release the environment."""

        def job() -> None:
            try:
                try:
                    method()
                except Stopped:
                    self.stopped = True
                    if self.awaits_licence:
                        self.tracker.note("Gurobi's licence server had not answered when the solve stopped.")
                except Halted:
                    self.tracker.note("One of your Gurobi parameters ended the solve.")
                except KeyboardInterrupt:  # raised by a user's callback
                    self.clock.interrupt()
                    self.stopped = True
                if finish:
                    finish()
            finally:
                if self._blank is not None:
                    self._blank.dispose()
                if self._starting is not None:
                    self._starting.release()

        self.clock.watch(job, self._tick)

    def compute(self, job: Callable[[], T]) -> T:
        """`execute`, for work that has no partial answer: Ctrl-C reaches the caller as usual."""
        answers: list[T] = []
        self.execute(lambda: answers.append(job()))
        if not answers:
            raise KeyboardInterrupt
        return answers[0]

    def _tick(self) -> None:
        self.tracker.sample(0.25)
        if self.settings.progress and self.clock.elapsed - self._reported >= 0.1:
            self._reported = self.clock.elapsed
            self.settings.progress(self.tracker.snapshot())

    @property
    def status(self) -> Status:
        if self.tracker.proven:
            if self.tracker.value == math.inf:
                return Status.UNBOUNDED
            return Status.INFEASIBLE if self.tracker.best is None else Status.OPTIMAL
        if self.clock.interrupted:
            return Status.INTERRUPTED
        return Status.TIME_LIMIT if self.stopped else Status.FEASIBLE

    def summary(self, objective: float | None) -> dict[str, Any]:
        """The fields that every result has. `objective` is the incumbent, recomputed from user data."""
        tracker = self.tracker
        last = self.tracker.snapshot()
        if self.settings.progress:
            self.settings.progress(last)
        unit = tracker.scale.unit
        return {
            "status": self.status,
            "objective": objective,
            "bound": objective if self.status == Status.OPTIMAL else last.bound,
            "tolerance": float(f"{abs(unit) * tracker.tolerance:.2g}"),
            "sense": "maximise" if unit > 0 else "minimise",
            "seconds": last.seconds,
            "statistics": last.statistics,
            "notes": tuple(tracker.notes),
            "methods_run": tuple(tracker.methods),
            "trace": (*tracker.trace, last),
        }


@contextmanager
def without_objective(model: gp.Model) -> Iterator[None]:
    model.update()
    objective = model.getObjective()
    model.setObjective(gp.LinExpr())
    try:
        yield
    finally:
        model.setObjective(objective)


def _cores() -> int:
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1
