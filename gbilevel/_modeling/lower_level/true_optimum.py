"""From Gurobi's optimum of a subproblem to the true one.

Gurobi's is that of a slightly larger set: an integer may be a little off, which a big-M turns into a real amount, a
limit on a cost is eased, and tangents stand in for squares. So its value is a bound. A *judge* works out what the
solution's integers are truly worth; if that is less, they are ruled out and the search goes on.
"""

from __future__ import annotations

import math
from collections.abc import Callable

import numpy as np

from gbilevel._engine.rows import row
from gbilevel._errors import NumericalTrouble
from gbilevel._modeling import tolerances
from gbilevel._modeling.lower_level.subproblem import NOTHING, Best, Subproblem
from gbilevel._modeling.problem.problem import Objective
from gbilevel._modeling.standard_form.system import Region

# (the objective, Gurobi's solution, its region) -> the best true point with the same judged integers
Judge = Callable[[Objective, Best, Region], Best]

_MOST_FALSE_SOLUTIONS = 200  # and ten for each integer


def maximise(
    problem: Subproblem,
    objective: Objective,
    region: Region,
    slack: float,
    above: float = -math.inf,
    judge: tuple[Judge, np.ndarray] | None = None,
) -> Best:
    """The best true point that is worth more than `above`, to within `slack`.

    A `judge` comes with the integer columns that it takes as given. Without one, all are rounded and fixed.
    """
    system = problem.system
    verdict, judged = judge or (lambda *parts: with_whole_numbers(problem, *parts), np.flatnonzero(system.integer))
    best = Best(None, above)
    unresolved = 0.0
    regions = [region]
    seen: set[bytes] = set()
    false_solutions = 0
    while regions:
        region = regions.pop()
        claim = problem.solve(objective, region, best.value)
        if claim.value == math.inf:  # the larger set has the same rays, but perhaps the true one is empty
            nothing = Objective(np.zeros(system.size), 0.0, True)
            if maximise(problem, nothing, region, 1.0, judge=judge).value > -math.inf:
                return claim
        if claim.point is None or claim.value <= best.value:
            continue
        tangents = problem.tangents()
        true = verdict(objective, claim, region)
        if true.value == math.inf:
            return true
        best = true if true.value > best.value else best
        excess = (
            claim.value - best.value - tolerances.ROUNDING * (objective.slope_sizes(claim.point) @ abs(claim.point))
        )
        key = np.rint(claim.point[judged]).tobytes()
        if excess <= slack:
            unresolved = max(unresolved, excess, true.unresolved)
        elif problem.tangents() is not tangents and key not in seen:  # the judge has made the model tighter
            regions.append(region)
        elif (false_solutions := false_solutions + 1) > _MOST_FALSE_SOLUTIONS + 10 * len(judged):
            raise NumericalTrouble("too many solutions were within Gurobi's tolerances but not true")
        else:
            regions += _without(problem, region, claim.point, judged, objective)
        seen.add(key)
    return best._replace(unresolved=unresolved)


def as_it_is(problem: Subproblem, objective: Objective, claim: Best, region: Region) -> Best | None:
    """Gurobi's own solution, rounded, if it is true and nothing can be gained by solving for its reals again."""
    system = problem.system
    point = np.clip(system.rounded(claim.point), region.lower, region.upper)  # type: ignore[arg-type]
    has_reals = (~system.integer & (region.lower < region.upper)).any()
    if not (has_reals and problem.form.delicate) and system.holds(point, region):
        return Best(point, objective.value(point))
    return None if has_reals else NOTHING


def with_whole_numbers(problem: Subproblem, objective: Objective, claim: Best, region: Region) -> Best:
    """The best point of the region with the solution's integers."""
    if (true := as_it_is(problem, objective, claim, region)) is not None:
        return true
    system = problem.system
    region = region.fixing(system.integer, system.rounded(claim.point))  # type: ignore[arg-type]
    again = problem.solve(objective, region)
    if again.value == -math.inf:
        return NOTHING
    if again.point is not None:
        point = np.clip(again.point, region.lower, region.upper) + 0.0
        if system.holds(point, region):
            return Best(point, objective.value(point))
    raise NumericalTrouble(f"a solution of the {problem.model.ModelName} model breaks a row")


def _without(
    problem: Subproblem, region: Region, values: np.ndarray, judged: np.ndarray, objective: Objective
) -> list[Region]:
    """Regions that rule out these integers, or come nearer to that. With all fixed, the judge was final."""
    free = judged[region.lower[judged] < region.upper[judged]]
    if not len(free):
        return []
    whole = np.clip(np.rint(values), region.lower, region.upper)[free]
    off = abs(values[free] - whole) * (1 + abs(objective.coefficients[free]) + 1_000_000 * problem.system.big_m[free])
    if off.max() > tolerances.INTEGRAL or (region.upper - region.lower)[free].max() > 1:
        k = int(free[np.lexsort(((region.upper - region.lower)[free], off * (off > tolerances.INTEGRAL)))[-1]])
        return region.around(k, values[k])
    signs = np.where(whole > region.lower[free], 1.0, -1.0)
    return [region._replace(cuts=(*region.cuts, row((signs, free), upper=signs @ whole - 1)))]
