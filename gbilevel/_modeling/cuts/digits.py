"""The linking variables in binary digits, so that one row can exclude one plan. They must be bounded integers."""

from __future__ import annotations

import numpy as np

from gbilevel._engine.rows import Row, row
from gbilevel._modeling.cuts.ranges import Ranges
from gbilevel._modeling.problem.algebra import Polynomial
from gbilevel._modeling.reformulation.builder import Builder
from gbilevel._modeling.standard_form.system import Constraint

_MOST_IN_PRODUCTS = 10  # digits, up to which a product is stated through them


class Digits:
    """Adds them to a master, whose products with a linking variable then become linear."""

    def __init__(self, master: Builder, ranges: Ranges) -> None:
        linking = ranges.form.linking
        self._lower = ranges.lower[linking]
        digits = []  # each a column, its variable's place in a plan, its power of two, and its least value
        for place, (k, low) in enumerate(zip(linking.tolist(), self._lower.tolist())):
            count = int(ranges.upper[k] - low).bit_length()
            if count == 1:  # a variable with two values is its own digit
                digits.append((k, place, 0, low))
            elif count > 1:
                bits = [master.switch() for _ in range(count)]
                total = Polynomial.linear(bits, 2.0 ** np.arange(count), low)
                master.state(Constraint(total.plus(Polynomial.of(k), -1), equal=True))
                digits += [(bit, place, power, 0) for power, bit in enumerate(bits)]
                if count <= _MOST_IN_PRODUCTS:
                    master.digits[k] = total
        self.columns, self._places, self._powers, self._offsets = np.array(digits, np.int64).T

    def other_than(self, plan: np.ndarray) -> Row:
        ones = (plan - self._lower).astype(np.int64)[self._places] >> self._powers & 1
        return row((2.0 * ones - 1, self.columns), upper=ones.sum() - 1 + (2 * ones - 1) @ self._offsets)
