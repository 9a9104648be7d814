"""What every solve returns, whatever the kind of problem."""

from __future__ import annotations

import csv
import dataclasses
import json
import math
from collections.abc import Collection, Iterable, Mapping
from dataclasses import dataclass, field
from enum import StrEnum
from typing import TYPE_CHECKING, Any, ClassVar, NoReturn

if TYPE_CHECKING:
    import pandas as pd

RESULT_FORMAT = 3  # the newest; only some results of games need it
STANCES = ("pessimistic", "optimistic")
_GUROBIS_CODES = {
    "unknown": 1, "optimal": 2, "infeasible": 3, "unbounded": 5, "time_limit": 9, "interrupted": 11, "feasible": 13,
}  # fmt: skip


class Status(StrEnum):
    """Why a solve stopped. Whether it has a plan is a separate matter: see `Result.objective`.

    It is "optimal", "feasible", "time_limit", "interrupted", "infeasible", "unbounded" or "unknown". "feasible" means
    that there is a plan but no proof: none was sought, a Gurobi parameter ended it, or the numbers allow none.
    "unknown" is the same without a plan.
    """

    OPTIMAL = "optimal"
    FEASIBLE = "feasible"
    TIME_LIMIT = "time_limit"
    INTERRUPTED = "interrupted"
    INFEASIBLE = "infeasible"
    UNBOUNDED = "unbounded"
    UNKNOWN = "unknown"

    @property
    def code(self) -> int:
        """Gurobi's number for it, such as `GRB.OPTIMAL`, to which it also compares equal."""
        return _GUROBIS_CODES[self]

    def __eq__(self, other: object) -> bool:
        return self.code == other if isinstance(other, int) else str.__eq__(self, other)

    def __ne__(self, other: object) -> bool:
        return not self == other

    __hash__ = str.__hash__


class FrozenDict(dict[str, Any]):
    """A dict that refuses changes, and still pickles and converts to JSON."""

    def _refuse(self, *args: Any, **kwargs: Any) -> NoReturn:
        raise TypeError("results are read-only; copy this with dict(...) first")

    __setitem__ = _refuse
    __delitem__ = __setitem__
    __ior__ = __setitem__
    clear = __setitem__
    pop = __setitem__
    popitem = __setitem__
    setdefault = __setitem__
    update = __setitem__

    def __reduce__(self) -> tuple[Any, ...]:
        return FrozenDict, (dict(self),)


@dataclass(frozen=True)
class Statistics:
    """Counts of the work done so far.

    Attributes:
        nodes: Nodes of every tree that was searched.
        follower_solves: Times that the follower's problem was solved.
        pool_solves: Times that Gurobi's solution pool listed replies.
        largest_pool: The most replies in one such list.
        second_problems: Solves that chose among tied replies, or completed a plan.
        cuts: By family, the cuts added.
    """

    nodes: int = 0
    follower_solves: int = 0
    pool_solves: int = 0
    largest_pool: int = 0
    second_problems: int = 0
    cuts: Mapping[str, int] = field(default_factory=FrozenDict)


@dataclass(frozen=True)
class Progress:
    """The state of a solve at one moment: a row of the trace.

    Attributes:
        seconds: The time since the solve began.
        objective: The value of the best plan so far, or None.
        bound: The best bound so far, or None.
        plan: In a game, the sites of that plan.
        statistics: Counts of the work done.
    """

    seconds: float
    objective: float | None
    bound: float | None
    plan: tuple[str, ...]
    statistics: Statistics

    @property
    def gap(self) -> float | None:
        return _gap(self.objective, self.bound)


@dataclass(frozen=True, kw_only=True)
class Result:
    """The outcome of a solve.

    It is frozen, prints as a summary, pickles, and holds no Gurobi object.

    Attributes:
        status: Why the solve stopped.
        objective: The true value of the plan, never a relaxation's; None without a plan.
        bound: No plan does better than this; None where none is known.
        tolerance: "optimal" means that no plan beats `objective` by more than this.
        sense: "maximise" or "minimise".
        stance: "pessimistic" or "optimistic".
        method: For a game, the method that was asked for. For a model, the one that ended the search.
        methods_run: The methods that did the work, in the order in which they began.
        seconds: The time taken.
        name: The problem's name.
        statistics: Counts of the work done.
        notes: Anything that you should know, such as a licence that was too small.
        trace: The `Progress` over time.
    """

    _kind: ClassVar[str]

    status: Status
    objective: float | None
    bound: float | None
    tolerance: float
    sense: str
    stance: str
    method: str
    seconds: float
    name: str
    statistics: Statistics
    notes: tuple[str, ...] = ()
    methods_run: tuple[str, ...] = ()
    trace: tuple[Progress, ...] = field(default=(), repr=False)

    def __setstate__(self, state: dict[str, Any]) -> None:
        """A pickle of an earlier release lacks the later fields."""
        made = {part.name: part.default_factory for part in dataclasses.fields(self)}
        vars(self).update({name: make() for name, make in made.items() if callable(make)} | state)

    @property
    def gap(self) -> float | None:
        """|bound - objective| / |objective|, as Gurobi defines it; None where that is undefined."""
        return _gap(self.objective, self.bound)

    def to_dict(self) -> dict[str, Any]:
        """Every field as plain lists, dicts, text and numbers."""
        return {"format": 2, "kind": self._kind, **_plain(self), "gap": self.gap}

    def to_json(self) -> str:
        """`to_dict`, as one line of JSON."""
        return json.dumps(self.to_dict(), allow_nan=False)

    def to_frames(self) -> dict[str, pd.DataFrame]:
        """The result as tables, by name."""
        import pandas as pd

        keys = ("name", "status", "objective", "bound", "gap", "sense", "stance", "method", "seconds")
        return {"summary": pd.DataFrame([{key: _plain(getattr(self, key)) for key in keys}])}

    def trace_frame(self) -> pd.DataFrame:
        """The trace, with a `cuts_NAME` column for each family that was used."""
        import pandas as pd

        rows = []
        for point in self.trace:
            counts = _plain(point.statistics)
            cuts = counts.pop("cuts")
            rows.append(
                {"seconds": point.seconds, "objective": point.objective, "bound": point.bound}
                | {"plan": joined(point.plan), **counts}
                | {f"cuts_{family}": cuts.get(family, 0) for family in self.statistics.cuts}
            )
        return pd.DataFrame(rows)

    def _faults(self) -> list[str]:
        """Where status, objective and bound contradict each other."""
        if self.objective is None:
            return ["objective: an optimal result must have one"] * (self.status == Status.OPTIMAL)
        if self.status in (Status.INFEASIBLE, Status.UNBOUNDED):
            return [f"status: an {self.status} problem has no objective"]
        lead = math.inf if self.bound is None else self.bound - self.objective
        if self.bound is not None and lead * (1 if self.sense == "maximise" else -1) < -self.tolerance:
            return ["bound: the plan itself does better"]
        return ["status: optimal, but the bound leaves a gap"] * (
            self.status == Status.OPTIMAL and abs(lead) > self.tolerance
        )

    @property
    def _methods_shown(self) -> str:
        return self.method

    def _headline(self, measure: str) -> list[str]:
        why = {
            Status.OPTIMAL: "proven optimal",
            Status.FEASIBLE: "not proven optimal",
            Status.TIME_LIMIT: "stopped at the time limit",
            Status.INTERRUPTED: "interrupted",
            Status.INFEASIBLE: "infeasible: the leader has no feasible plan",
            Status.UNBOUNDED: "unbounded: the leader's objective has no limit",
            Status.UNKNOWN: "neither a plan nor a proof that there is none",
        }[self.status]
        if self.method == "evaluate":
            infeasible = "this plan breaks a bound or a row, or leaves the follower no optimal reply"
            why = {Status.FEASIBLE: "one plan evaluated", Status.INFEASIBLE: infeasible}.get(self.status, why)
        lines = [f"{printable(self.name) or 'Result'}: {why} ({self._methods_shown}, {self.seconds:.2f} s)"]
        if self.objective is not None:
            lines.append(f"{measure}: {amount(self.objective)}")
        elif self.status in (Status.TIME_LIMIT, Status.INTERRUPTED, Status.FEASIBLE) and not getattr(
            self, "leader", ()
        ):
            evaluated = self.method == "evaluate"
            lines.append("The follower's reply was not proven in time." if evaluated else "No plan was found.")
        if self.bound is not None and self.status != Status.OPTIMAL:
            gap = "" if self.gap is None else f" (gap {self.gap:.1%})"
            lines.append(f"No plan can do better than {amount(self.bound)}{gap}")
        return lines

    def _footer(self) -> list[str]:
        return [f"Note: {printable(note)}" for note in self.notes]


def _gap(objective: float | None, bound: float | None) -> float | None:
    if objective is None or bound is None:
        return None
    if objective == bound:
        return 0.0
    return abs(bound - objective) / abs(objective) if objective else None


def _plain(value: Any) -> Any:
    if isinstance(value, Status):
        return value.value
    if dataclasses.is_dataclass(value):
        return {part.name: _plain(getattr(value, part.name)) for part in dataclasses.fields(value)}
    if isinstance(value, Mapping):
        return {key: _plain(item) for key, item in value.items()}
    if isinstance(value, tuple):
        return [_plain(item) for item in value]
    return value


def tidy(value: float) -> float:
    """Drop the last bits of rounding noise, and the sign of zero."""
    return float(f"{value:.15g}") + 0.0


def differs(given: float, true: float, slack: float) -> bool:
    return bool(abs(given - true) > slack + 1e-12 * abs(true))


def finite(value: float) -> float | None:
    return tidy(value) if math.isfinite(value) else None


def amount(value: float) -> str:
    return f"{value + 0.0:,.15g}" if float(value).is_integer() else f"{value:,.10g}"


def rounded(value: float) -> str:
    """To whole units or four digits, for those who do not check the sums."""
    return amount(round(value) if abs(value) >= 1000 else float(f"{value:.4g}"))


def plural(count: int, noun: str) -> str:
    return f"{count:,} {noun}{'s' * (count != 1)}"


def printable(text: str) -> str:
    """Text with its control characters spelt out, so that a label cannot steer a terminal."""
    return "".join(c if c.isprintable() or c == "\xa0" else repr(c)[1:-1] for c in text)


def listed(labels: tuple[str, ...], most: int = 40) -> str:
    more = f" and {len(labels) - most:,} more" if len(labels) > most else ""
    return printable(joined(labels[:most])) + more if labels else "nothing"


def joined(labels: Iterable[str]) -> str:
    """With commas between them. One that has a comma itself stands in double quotes, as `--open` takes it."""
    return ", ".join('"' + label.replace('"', '""') + '"' if "," in label else label for label in labels)


def split_labels(texts: Iterable[str] | None, known: Collection[str] = ()) -> list[str]:
    """Labels from A,B. One that holds a comma is given whole, or in double quotes."""
    names = []
    for text in texts or ():
        parts = [text] if text in known or "\n" in text else next(csv.reader([text], skipinitialspace=True), [])
        names += [part if part in known else part.strip() for part in parts if part.strip()]
    return list(dict.fromkeys(names))
