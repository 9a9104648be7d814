"""Checking a solve's arguments."""

from __future__ import annotations

import math
from collections.abc import Mapping
from typing import Any

import gurobipy as gp
import numpy as np

from gbilevel._engine.parameters import ambient_limits, spell_params
from gbilevel._engine.run import Settings
from gbilevel._errors import InputError, shown
from gbilevel._location.data.values import whole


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
    origin: gp.Model | None = None,
    limited: bool = True,
    ambient: bool = True,
) -> Settings:
    """`origin` is the user's Gurobi model, if there is one. Work with no partial answer is not `limited`.

    With `ambient`, the limit and the threads may also come from `origin`, `env` or gurobi.env.
    """
    if env is not None and not isinstance(env, gp.Env):
        raise InputError(f"env: expected a gurobipy.Env, not {shown(env)}")
    if params is not None and not isinstance(params, Mapping):
        raise InputError(f"params: expected a dict of Gurobi parameters, not {shown(params)}")
    params = spell_params(params or {})
    # A model's own parameters are at least as recent as its environment's.
    sources: list[gp.Env | gp.Model | None] = [source for source in (env, origin) if source is not None] or [None]
    found = {name: value for source in (sources if ambient else ()) for name, value in ambient_limits(source).items()}
    asked = params.pop("TimeLimit", found.get("TimeLimit"))
    limits = [limit for limit in (time_limit, asked) if limit is not None and limited]
    for limit in limits:
        if isinstance(limit, bool) or not isinstance(limit, int | float | np.number) or not limit >= 0:
            raise InputError(f"time_limit: expected a number of seconds, not {shown(limit)}")
    asked = params.pop("Threads", found.get("Threads"))
    threads = asked if threads is None else threads
    if threads is not None and whole(threads, "threads", 0) > 1024:
        raise InputError(f"threads: at most 1024, not {threads}")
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
        origin,
    )
