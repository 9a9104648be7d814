"""Which variable or row is which. Names may repeat or change, and positions shift on removal; a mark does neither."""

from __future__ import annotations

import itertools
import uuid
from collections.abc import Iterable
from typing import NamedTuple

import gurobipy as gp

Marked = gp.Var | gp.Constr | gp.QConstr


class Mark(NamedTuple):
    """Identifies a variable or a row, wherever it moves in its model."""

    model: str
    number: int


class Marker:
    """Marks the variables of one model, in the user data that gurobipy lets a variable carry."""

    def __init__(self, variables: Iterable[gp.Var] = ()) -> None:
        # A gurobipy model may be made bilevel twice, and the first results must stay readable.
        marks = [mark for variable in variables if (mark := mark_of(variable))]
        self._model = marks[0].model if marks else uuid.uuid4().hex

    def mark(self, variables: Iterable[Marked]) -> tuple[Mark, ...]:
        marks = []
        for variable in variables:
            if (mark := mark_of(variable)) is None:
                mark = Mark(self._model, next(_numbers))
                variable._gbilevel_mark = mark  # type: ignore[union-attr]
            marks.append(mark)
        return tuple(marks)


_numbers = itertools.count()


def mark_of(variable: Marked) -> Mark | None:
    return getattr(variable, "_gbilevel_mark", None)
