"""What a user's separator is shown in a general model."""

from __future__ import annotations

from collections.abc import Callable
from typing import Any

import gurobipy as gp
import numpy as np

from gbilevel._engine.rows import value_of
from gbilevel._engine.valued import Valued
from gbilevel._modeling.standard_form.form import StandardForm


class ModelCandidate(Valued):
    """What a separator is shown in a general model: an integer point of the relaxation.

    Attributes:
        objective: The leader's objective there.
    """

    def __init__(
        self,
        form: StandardForm,
        variables: list[gp.Var],
        values: np.ndarray,
        reply: Callable[[np.ndarray], np.ndarray | None],
    ) -> None:
        self._form = form
        self._variables = variables
        self._reply = reply
        self._point = form.rounded(values)
        self.objective = form.problem.objective.value(form.stated(self._point))

    def _value(self, expression: object) -> object:
        return value_of(expression, self._variables, self._form.stated(self._point))

    def reply(self, expression: object) -> Any:
        """The value with an optimal reply in place of the point's follower variables; None if there is none.

        Args:
            expression: As for `value`.
        """
        form = self._form
        reply = self._reply(self._point[form.linking])
        if reply is None:
            return None
        return value_of(expression, self._variables, form.stated(np.where(form.theirs, reply, self._point)))
