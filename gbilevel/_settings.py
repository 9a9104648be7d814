"""Checking a solve's arguments."""

from __future__ import annotations

import math
from collections.abc import Mapping
from typing import Any

import gurobipy as gp
import numpy as np

from gbilevel._engine.environment import spell_params
from gbilevel._engine.run import Settings
from gbilevel._errors import InputError, shown
from gbilevel._location.values import whole


def make_settings(
    *,
    time_limit: Any = None,
    threads: Any = None,
    seed: Any = 0,
    params: Any = None,
    env: Any = None,
    separators: Any = (),
    callback: Any = None,
    progress: Any = None,
) -> Settings:
    if params is not None and not isinstance(params, Mapping):
        raise InputError(f"params: expected a dict of Gurobi parameters, not {shown(params)}")
    params = spell_params(params or {})
    # These two must hold for the whole solve, not for one Gurobi model of it.
    limits = [limit for limit in (time_limit, params.pop("TimeLimit", None)) if limit is not None]
    for limit in limits:
        if isinstance(limit, bool) or not isinstance(limit, int | float | np.number) or not limit >= 0:
            raise InputError(f"time_limit: expected a number of seconds, not {shown(limit)}")
    threads = params.pop("Threads", None) if threads is None else threads
    if threads is not None and whole(threads, "threads", 0) > 1024:
        raise InputError(f"threads: at most 1024, not {threads}")
    if env is not None and not isinstance(env, gp.Env):
        raise InputError(f"env: expected a gurobipy.Env, not {shown(env)}")
    separators = tuple(separators) if isinstance(separators, list | tuple) else (separators,) * (separators is not None)
    for name, function in (("callback", callback), ("progress", progress), *(("separators", s) for s in separators)):
        if not callable(function) and (function is not None or name == "separators"):
            raise InputError(f"{name}: expected a function, not {shown(function)}")
    limit = min(limits, default=math.inf)
    return Settings(
        float(limit) if math.isfinite(limit) else None,
        int(threads) if threads else None,
        whole(seed, "seed", 0),
        params,
        env,
        separators,
        callback,
        progress,
    )
