"""The result of a general model."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Any

from gbilevel._engine.valued import Valued
from gbilevel._errors import InputError, shown
from gbilevel._result import FrozenDict, Result, amount, listed, printable

if TYPE_CHECKING:
    import gurobipy as gp
    import pandas as pd

    from gbilevel._modeling.problem.problem import Problem


@dataclass(frozen=True, kw_only=True)
class ModelResult(Result, Valued):
    """The `Result` of a general model.

    Attributes:
        leader: The leader's variables, from name to value. A repeated name gets ~2, ~3 and so on.
        follower: The same for all followers'.
        follower_objective: The first follower's objective at its reply; None without a plan.
        follower_objectives: Every follower's, by its name.
        duals: For each row of a continuous follower, by name: the derivative of its optimum by the right side.
        variables: The names, in the model's order.
    """

    _kind = "model"

    leader: Mapping[str, float] = field(default_factory=FrozenDict)
    follower: Mapping[str, float] = field(default_factory=FrozenDict)
    follower_objective: float | None = None
    follower_objectives: Mapping[str, float] = field(default_factory=FrozenDict)
    duals: Mapping[str, float] = field(default_factory=FrozenDict, repr=False)
    variables: tuple[str, ...] = field(default=(), repr=False)

    def _value(self, expression: object) -> object:
        from gbilevel._engine.rows import evaluated

        if self.objective is None:
            raise InputError(f"this result has no values: its status is {self.status}")
        return self._named(expression) if isinstance(expression, str) else evaluated(expression, self._variable)

    def dual(self, row: object) -> Any:
        """The dual of a continuous follower's row, with the sign of Gurobi's `Pi`.

        Args:
            row: A row or its name, or a container of rows, for values in that shape.
        """
        from gbilevel._engine.rows import elementwise

        return elementwise(self._dual, row)

    def _dual(self, row: Any) -> float:
        from gbilevel._modeling.marks import mark_of

        name = row
        if not isinstance(row, str):
            name = self.__dict__.get("_rows", {}).get(mark_of(row)) or getattr(row, "ConstrName", row)
        if name not in self.duals:
            raise InputError(f"this result has no dual of {shown(name)}; only a continuous follower's rows have one")
        return self.duals[name]

    def _remember(self, problem: Problem) -> None:
        """Kept beside the fields: marks mean something only in the process that made them."""
        self.__dict__["_names"] = dict(zip(problem.marks, self.variables))
        self.__dict__["_rows"] = {mark: problem.rows[r] for mark, r in problem.row_marks.items() if self.duals}

    def _variable(self, variable: gp.Var) -> float:
        from gbilevel._modeling.marks import mark_of

        names = self.__dict__.get("_names")
        mark = mark_of(variable)
        if names and mark in names:
            return self._named(names[mark])
        if names and (mark is None or mark.model == next(iter(names)).model):
            raise InputError("a variable was not in the model when it was solved")
        # A result from a file, or a model that was built again: only names can match them up.
        name = variable.VarName
        place = variable.index
        there = self.variables[place] if 0 <= place < len(self.variables) else ""
        return self._named(there if there.rpartition("~")[0] == name else name)

    def _named(self, name: str) -> float:
        if name not in self.leader and name not in self.follower:
            raise InputError(f"the solved model had no variable {shown(name)}")
        return self.leader[name] if name in self.leader else self.follower[name]

    def to_frames(self) -> dict[str, pd.DataFrame]:
        """`summary`, any `duals`, and `variables`."""
        import pandas as pd

        rows = [(name, "leader" if name in self.leader else "follower", self._named(name)) for name in self.variables]
        duals = {"duals": pd.DataFrame(self.duals.items(), columns=["row", "dual"])} if self.duals else {}
        return super().to_frames() | duals | {"variables": pd.DataFrame(rows, columns=["variable", "level", "value"])}

    @property
    def _methods_shown(self) -> str:
        return " and ".join(self.methods_run) if self.method in self.methods_run else self.method

    def __str__(self) -> str:
        lines = self._headline(f"Leader's objective ({self.sense}, {self.stance})")
        if self.follower_objective is not None:
            several = len(self.follower_objectives) > 1
            values = [f"{amount(value)} ({printable(name)})" for name, value in self.follower_objectives.items()]
            lines.append(f"Follower's objective: {', '.join(values) if several else amount(self.follower_objective)}")
            for level, found in (("Leader", self.leader), ("Follower", self.follower)):
                nonzero = tuple(f"{name} = {amount(value)}" for name, value in found.items() if value)
                lines.append(f"{level}'s nonzero variables: {listed(nonzero) if nonzero else 'none'}")
        return "\n".join(lines + self._footer())
