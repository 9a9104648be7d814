"""The long run of the general models against the oracles:

python tests/long/sweep_models.py [SOLVES] [FIRST_SEED] [WAY].

WAY is "auto" or one of `model_cases.WAYS`, for models with difficult numbers; or "applications", or "structures"."""

import sys
from collections import Counter
from concurrent.futures import ProcessPoolExecutor
from functools import cache
from itertools import product
from pathlib import Path

import gurobipy as gp

sys.path.insert(0, str(Path(__file__).parents[1] / "support"))
from applications import FAMILIES, RESTATEMENTS, application_verdict
from model_cases import TROUBLES, verdict
from structures import PRICED, SWITCHED, structure_verdict


@cache
def env():
    return gp.Env(params={"OutputFlag": 0})


def judged(case):
    seed, trouble, stance, way = case
    try:
        if way == "applications":
            restatement = list(RESTATEMENTS)[seed // 3 % len(RESTATEMENTS)]
            return application_verdict(trouble, seed, stance, restatement, env(), checked=seed % 4 == 0)
        if way == "structures":
            return structure_verdict(trouble, seed, stance, env=env())
        return verdict(trouble, seed, stance, env(), checked=seed % 4 == 0, way=way)
    except Exception as error:
        return f"wrong: {error!r}"


if __name__ == "__main__":
    solves, first, way = (*sys.argv[1:], *("20000", "0", "auto")[len(sys.argv) - 1 :])
    solves, first = int(solves), int(first)
    kinds = {"applications": FAMILIES, "structures": SWITCHED | PRICED}.get(way, TROUBLES)
    seeds = range(first, first - (-solves // (2 * len(kinds))))
    cases = list(product(seeds, kinds, ("optimistic", "pessimistic"), [way]))
    tally = Counter()
    with ProcessPoolExecutor(2) as pool:
        for case, outcome in zip(cases, pool.map(judged, cases, chunksize=20)):
            tally[outcome.partition(":")[0]] += 1
            if ":" in outcome:
                print(*case, outcome, flush=True)
    share = tally["proven"] / (tally["proven"] + tally["open"])
    print(f"{len(cases):,} solves: {dict(tally)}; {share:.2%} of those with an optimum were proven")
    sys.exit(int(tally["wrong"] > 0 or (way in ("auto", "applications", "structures") and share < 0.99)))
