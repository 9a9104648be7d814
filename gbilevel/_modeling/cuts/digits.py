"""The linking variables in binary digits, so that one row can exclude one plan."""

from __future__ import annotations

import numpy as np
from gurobipy import GRB

from gbilevel._engine.rows import Program, Row, row
from gbilevel._modeling.form.standard import Standard


class Digits:
    def __init__(self, form: Standard, program: Program) -> None:
        self.lower = form.lower[form.linking]
        columns, self.owner, self.place, offsets = [], [], [], []
        for k, (column, low) in enumerate(zip(form.linking, self.lower)):
            places = np.arange(int(form.upper[column] - low).bit_length())
            bits = [column] * len(places)  # a variable with two values is its own digit
            if len(places) > 1:
                bits = program.add_columns(len(places), kind=GRB.BINARY).tolist()
                program.add(row((1, column), (-(2.0**places), bits), upper=low), GRB.EQUAL)
            columns += bits
            self.owner += [k] * len(places)
            self.place += places.tolist()
            offsets += [low * (len(places) == 1)] * len(places)
        self.columns, self.offsets = np.array(columns), np.array(offsets)

    def other_than(self, plan: np.ndarray) -> Row:
        ones = (plan - self.lower).astype(np.int64)[self.owner] >> self.place & 1
        return row((2.0 * ones - 1, self.columns), upper=ones.sum() - 1 + (2 * ones - 1) @ self.offsets)
