"""The long run of the general models against the oracle:

python tests/long/sweep_models.py [SOLVES] [FIRST_SEED] [WAY]."""

import sys
from collections import Counter
from concurrent.futures import ProcessPoolExecutor
from functools import cache
from itertools import product
from pathlib import Path

import gurobipy as gp

sys.path.insert(0, str(Path(__file__).parents[1] / "support"))
from model_cases import TROUBLES, verdict


@cache
def env():
    return gp.Env(params={"OutputFlag": 0})


def judged(case):
    seed, trouble, stance, way = case
    try:
        return verdict(trouble, seed, stance, env(), checked=seed % 4 == 0, way=way)
    except Exception as error:
        return f"wrong: {error!r}"


if __name__ == "__main__":
    solves, first, way = (*sys.argv[1:], *("20000", "0", "auto")[len(sys.argv) - 1 :])
    solves, first = int(solves), int(first)
    seeds = range(first, first - (-solves // (2 * len(TROUBLES))))
    cases = list(product(seeds, TROUBLES, ("optimistic", "pessimistic"), [way]))
    tally = Counter()
    with ProcessPoolExecutor(2) as pool:
        for case, outcome in zip(cases, pool.map(judged, cases, chunksize=20)):
            tally[outcome.partition(":")[0]] += 1
            if ":" in outcome:
                print(*case, outcome, flush=True)
    share = tally["proven"] / (tally["proven"] + tally["open"])
    print(f"{len(cases):,} solves: {dict(tally)}; {share:.2%} of those with an optimum were proven")
    sys.exit(int(tally["wrong"] > 0 or (way == "auto" and share < 0.98)))
