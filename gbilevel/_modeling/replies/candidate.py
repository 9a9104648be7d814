"""What a user's separator is shown in a general model."""

from __future__ import annotations

from collections.abc import Callable
from typing import Any

import gurobipy as gp
import numpy as np

from gbilevel._engine.callbacks import Point
from gbilevel._engine.rows import value_of
from gbilevel._engine.run import Run
from gbilevel._engine.valued import Valued
from gbilevel._modeling.form.standard import Standard


class ModelCandidate(Valued):
    """What a separator is shown in a general model: an integer point of the relaxation.

    Attributes:
        objective: The leader's objective there.
    """

    def __init__(
        self,
        form: Standard,
        variables: list[gp.Var],
        values: np.ndarray,
        reply: Callable[[np.ndarray], np.ndarray | None],
    ) -> None:
        self._form, self._variables, self._reply = form, variables, reply
        self._point = form.rounded(values)
        self.objective = form.problem.objective.value(self._point * form.units)

    def _value(self, expression: object) -> object:
        return value_of(expression, self._variables, self._point * self._form.units)

    def reply(self, expression: object) -> Any:
        """The value with an optimal reply in place of the point's follower variables; None if there is none.

        Args:
            expression: As for `value`.
        """
        form = self._form
        reply = self._reply(self._point[form.linking])
        if reply is None:
            return None
        return value_of(expression, self._variables, np.where(form.theirs, reply, self._point) * form.units)


def separate(
    point: Point, form: Standard, run: Run, owner: gp.Model | None, reply: Callable[[np.ndarray], np.ndarray | None]
) -> None:
    """Show a point to the user's separators."""
    if run.settings.separators and owner is not None:
        variables = owner.getVars()
        point.separate(ModelCandidate(form, variables, point.values, reply), variables)
