"""`value`, for whatever holds a point: a result or a candidate."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from typing import TYPE_CHECKING, TypeVar, overload

if TYPE_CHECKING:
    import gurobipy as gp
    import numpy as np
    import pandas as pd

    Single = gp.Var | gp.LinExpr | gp.QuadExpr | float | str

Key = TypeVar("Key")


class Valued:
    """Gives `value` of variables, expressions and their containers to whatever has a point."""

    def _value(self, expression: object) -> object:
        raise NotImplementedError

    @overload
    def value(self, expression: Single) -> float: ...  # type: ignore[overload-overlap]
    @overload
    def value(self, expression: gp.MVar | gp.MLinExpr | gp.MQuadExpr | np.ndarray) -> np.ndarray: ...
    @overload
    def value(self, expression: Mapping[Key, Single]) -> dict[Key, float]: ...
    @overload
    def value(self, expression: Sequence[Single]) -> list[float]: ...
    @overload
    def value(self, expression: pd.Series) -> pd.Series: ...
    def value(self, expression: object) -> object:
        """The value at this point, in the shape of what is given.

        Args:
            expression: A variable, a linear or quadratic expression, an `MVar`, or a `tupledict`, list, array,
                Series or DataFrame of them. A result also takes a variable's name.
        """
        return self._value(expression)
