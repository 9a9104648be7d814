"""Taking price times quantity out of the leader's problem.

At an optimal reply each variable times its stationarity row is zero, and so is each multiplier times its row. Any
multiples of these can be added to the leader's objective or to one of its rows. Where the products then cancel, as for
toll revenue or a bidder's income, the model is linear. The multiples solve a linear system.
"""

from __future__ import annotations

from collections.abc import Callable, Sequence

import numpy as np
from scipy import sparse

from gbilevel._modeling import tolerances
from gbilevel._modeling.problem.algebra import Polynomial


def straightened(
    loss: Polynomial, identities: Sequence[Polynomial], harmless: Callable[[int, int], bool]
) -> Polynomial:
    """Equal to `loss` at every optimal reply; with only `harmless` products, or else convex, if that can be."""

    def harmful(body: Polynomial) -> Polynomial:
        return body.products.where(lambda first, second: not harmless(first, second))

    if not harmful(loss) or not identities:
        return loss
    if (made := _cancelled(loss, identities, harmful)) is not None:
        return made
    if not loss.convex:
        squared = {first for body in identities for first, second in body.products if first == second}
        made = _cancelled(loss, identities, lambda body: harmful(body).where(lambda *key: not squared.issuperset(key)))
    return made if made is not None and harmful(made).convex else loss


def _cancelled(
    loss: Polynomial, identities: Sequence[Polynomial], unwanted: Callable[[Polynomial], Polynomial]
) -> Polynomial | None:
    from scipy.optimize import linprog

    numbers: dict[tuple[int, int], int] = {}
    terms = [
        (numbers.setdefault(key, len(numbers)), k, factor)
        for k, body in enumerate(identities)
        for key, factor in unwanted(body).items()
    ]
    target = unwanted(loss)
    if not target or not numbers.keys() >= target.keys():
        return None
    rows, columns, factors = np.array(terms).T
    matrix = sparse.csr_array((factors, (rows.astype(int), columns.astype(int))), (len(numbers), len(identities)))
    unit = max(map(abs, target.values()))
    sides = [-target.get(key, 0.0) / unit for key in numbers]
    solved = linprog(np.zeros(len(identities)), A_eq=matrix, b_eq=sides, bounds=(None, None), method="highs-ds")
    if not solved.success:
        return None
    made = Polynomial(loss)
    sizes = Polynomial({key: abs(factor) for key, factor in loss.items()})
    for body, multiple in zip(identities, (unit * solved.x).tolist()):
        made.add(body, multiple)
        sizes.add(Polynomial({key: abs(factor) for key, factor in body.items()}), abs(multiple))
    made = made.where(lambda *key: abs(made[key]) > tolerances.SOLVED * sizes[key])  # type: ignore[index]
    return None if unwanted(made) else made
