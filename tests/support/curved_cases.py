"""The verdict on a solve of one of `curved_oracle`'s models."""

from collections import defaultdict
from fractions import Fraction
from math import inf

from curved_oracle import best_on_grid, random_curved, rescaled, worth
from stated_models import stated

import gbilevel


def curved_verdict(kind, seed, stance, env=None, method="auto"):
    """As `model_cases.verdict`. Every third model is in odd units."""
    data = random_curved(kind, seed, stance)
    given, units = rescaled(data, seed) if seed % 3 == 2 else (data, defaultdict(lambda: 1))
    with stated(given, env)[0] as model:
        try:
            result = gbilevel.solve(model, stance=stance, method=method, threads=1, time_limit=10)
        except gbilevel.InputError as error:
            if "cannot solve this model" not in str(error):
                raise
            return "skipped"
        if mismatches := gbilevel.check(model, result):
            return f"wrong: check says {mismatches}"
    known = best_on_grid(data, stance)
    bound = (
        -inf if result.status == "infeasible" else inf if result.bound is None else result.bound / units["objective"]
    )
    if bound < known - 2e-5:
        return f"wrong: {result.status} with the bound {bound}, but some plan is worth {float(known)}"
    if result.objective is not None:
        ours = [one["name"] for one in data["variables"] if one["level"] == "leader"]
        exact = {name: Fraction(result.leader[name]) / units[name] for name in ours}
        # A best plan lies where the follower is indifferent, which is a simple fraction, or the value is smooth there.
        plans = [
            {name: value.limit_denominator(most) for name, value in exact.items()} for most in (10**3, 10**5, 10**9)
        ]
        true = [worth(data, plan, stance, Fraction(1, 10**6)) for plan in plans]
        if min(abs(value - result.objective / units["objective"]) for value in true) > 2e-5:
            return f"wrong: a plan said to be worth {result.objective / units['objective']} is worth {float(true[0])}"
    if result.status in ("optimal", "infeasible"):
        return "proven" if result.status == "optimal" else "infeasible"
    return f"open: {result.status} {result.notes}"
