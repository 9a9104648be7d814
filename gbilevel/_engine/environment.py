"""Starting Gurobi quietly, and wording its failures."""

from __future__ import annotations

import math
import threading
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager

import gurobipy as gp
from gurobipy import GRB

from gbilevel._errors import LicenceError, NumericalTrouble, SolverError

# Every licence takes a model with this many variables and rows. Beyond it, Gurobi has to be asked.
ALWAYS_ALLOWED = 2000
_GET_ONE = "Academic licences are free and have no size limit: https://www.gurobi.com/academia/"


class Starting:
    """An environment that starts on a thread of its own, as a licence server may take minutes to answer."""

    def __init__(self) -> None:
        self._outcome: gp.Env | BaseException | None = None
        self._wanted = True
        self._lock = threading.Lock()
        self._done = threading.Event()
        self._began = time.perf_counter()
        threading.Thread(target=self._start, daemon=True).start()

    def _start(self) -> None:
        try:
            self._outcome = gp.Env(params={"OutputFlag": 0})
        except gp.GurobiError as error:
            self._outcome = LicenceError(f"Gurobi could not start: {str(error).rstrip('.')}. {_GET_ONE}")
        except BaseException as error:
            self._outcome = error
        with self._lock:
            self._done.set()
            wanted = self._wanted
        if not wanted:
            self.release()

    @property
    def pending(self) -> bool:
        return not self._done.is_set()

    def wait(self, patience: float, check: Callable[[], None]) -> gp.Env:
        """The environment, if it starts within `patience` seconds in all. `check` raises to stop waiting."""
        while not self._done.wait(0.01):
            check()
            if (waited := time.perf_counter() - self._began) > patience:
                raise LicenceError(f"Gurobi's licence server has not answered for {waited:.1f} s.")
        if isinstance(self._outcome, BaseException):
            raise self._outcome
        assert self._outcome is not None
        return self._outcome

    def release(self) -> None:
        """Dispose of the environment, now or whenever it arrives."""
        with self._lock:
            self._wanted = False
            arrived = self._done.is_set()
        if arrived and self._outcome is not None and not isinstance(self._outcome, BaseException):
            self._outcome.dispose()


def start_env(time_limit: float | None = None) -> gp.Env:
    """A silent environment for the caller to dispose of. Ctrl-C ends the wait, as does a second past the limit."""
    starting = Starting()
    try:
        return starting.wait(math.inf if time_limit is None else time_limit + 1, lambda: None)
    except BaseException:
        starting.release()
        raise


def blank_copy(model: gp.Model) -> gp.Model:
    """An empty model in the environment of `model`, to which gurobipy gives no other way."""
    blank = model.copy()
    blank.remove([*blank.getQConstrs(), *blank.getGenConstrs(), *blank.getSOSs(), *blank.getConstrs()])
    blank.remove(getattr(blank, "getNLConstrs", list)())  # from gurobipy 14
    blank.remove(blank.getVars())
    blank.NumObj = 0
    blank.update()
    blank.setObjective(gp.LinExpr(), GRB.MINIMIZE)
    blank.update()
    return blank


def too_large(name: str, size: str) -> LicenceError:
    return LicenceError(f"the {name} model has {size}, more than this Gurobi licence allows. {_GET_ONE}")


@contextmanager
def explained(model: gp.Model) -> Iterator[None]:
    """Turn Gurobi's errors about `model` into ours."""
    try:
        yield
    except gp.GurobiError as error:
        if error.errno == GRB.Error.SIZE_LIMIT_EXCEEDED:
            size = f"{model.NumVars:,} variables and {model.NumConstrs:,} rows"
            curved = model.NumQNZs or model.NumQConstrs
            raise too_large(model.ModelName, f"{size}, with quadratic terms" if curved else size) from None
        if error.errno == GRB.Error.NO_LICENSE:
            raise LicenceError(f"Gurobi's licence failed: {error}. {_GET_ONE}") from None
        if error.errno == GRB.Error.Q_NOT_PSD and not str(error):  # it arose within the solve, not from the model
            raise NumericalTrouble(f"Gurobi lost the convexity of the {model.ModelName} model") from None
        raise SolverError(f"Gurobi failed on the {model.ModelName} model: {error}") from None
