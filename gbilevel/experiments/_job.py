"""One run of a study. It carries its own files, because a worker may not share our disk."""

from __future__ import annotations

import hashlib
import json
import platform
import sys
import tempfile
import threading
import time
from collections.abc import Callable, Mapping
from contextlib import ExitStack, suppress
from dataclasses import dataclass
from functools import cache
from importlib.metadata import version
from pathlib import Path
from typing import Any

import gurobipy as gp

from gbilevel._api import solve
from gbilevel._engine.environment import start_env
from gbilevel._engine.run import Run, Settings
from gbilevel._errors import GbilevelError, LicenceError, within
from gbilevel._files import read
from gbilevel._formats.files import read_bytes
from gbilevel._location.data.generate import generate
from gbilevel._location.data.instance import Instance
from gbilevel._location.game import NO_CAPS, Caps, plain_scale
from gbilevel._location.methods import compiling
from gbilevel._location.methods.catalogue import METHODS
from gbilevel._location.rules import rules_of
from gbilevel._result import Result
from gbilevel._user_code import UserFunction
from gbilevel._version import VERSION

Solver = Callable[..., Result | Mapping[str, Any]]
_worker = threading.local()


@dataclass(frozen=True)
class Source:
    """Where a study's problem comes from: files, or a generator's recipe."""

    name: str
    digest: str
    paths: tuple[Path, ...] = ()
    recipe: dict[str, Any] | None = None

    def contents(self) -> dict[str, bytes]:
        files = {}
        for path in self.paths:
            with within(path):
                files[path.name] = read_bytes(path)
        return files


@dataclass(frozen=True)
class Job:
    """One solve of a study, which can travel to another process."""

    source: Source
    method: str
    cuts: str
    stance: str
    seed: int
    time_limit: float | None
    threads: int | None
    params: dict[str, Any]
    separators: tuple[UserFunction, ...] = ()
    callback: tuple[UserFunction, ...] = ()  # at most one
    caps: Caps = NO_CAPS

    @property
    def given_caps(self) -> dict[str, Any]:
        return {name: cap for name, cap in self.caps._asdict().items() if cap is not None}

    @property
    def settings(self) -> dict[str, Any]:
        names = ("method", "cuts", "stance", "seed", "time_limit", "threads")
        extras = self.params | self.given_caps
        params = json.dumps(extras, sort_keys=True, default=str) if extras else ""
        settings = {"instance": self.source.name, **{name: getattr(self, name) for name in names}, "params": params}
        hooks = [one.spec for one in self.separators] + [f"callback {one.spec}" for one in self.callback]
        return settings | {"cuts": " + ".join([self.cuts, *hooks])}

    @property
    def key(self) -> str:
        """What makes a run the same run when a study resumes. Stored tables depend on this staying as it is."""
        code = [function.digest for function in (*self.separators, *self.callback)]
        return "r" + hashlib.sha256(json.dumps([self.source.digest, self.settings, *code]).encode()).hexdigest()[:16]

    def row(self, **outcome: Any) -> dict[str, Any]:
        return {"run": self.key, **self.settings, **_versions(), **outcome}

    def failed(self, error: BaseException) -> dict[str, Any]:
        text = str(error) if isinstance(error, GbilevelError) else f"{type(error).__name__}: {error}"
        return self.row(status="error", error=text[:1000])


@cache
def _versions() -> dict[str, str]:
    machine = f"{platform.system()} {platform.machine()}"
    return {
        "gbilevel": VERSION,
        "gurobi": version("gurobipy"),
        "numba": version("numba"),
        "python": platform.python_version(),
        "platform": machine,
    }


def _env(time_limit: float | None) -> gp.Env | None:
    """One environment for each worker thread. Without a licence, `solve` has its own way of saying so."""
    if getattr(_worker, "env", None) is None:
        with suppress(LicenceError):
            _worker.env = start_env(time_limit)
    return getattr(_worker, "env", None)


def release_env() -> None:
    if (env := _worker.__dict__.pop("env", None)) is not None:
        env.dispose()


def _peak_megabytes() -> int | None:
    if sys.platform == "win32":
        return None
    import resource

    return resource.getrusage(resource.RUSAGE_SELF).ru_maxrss >> (20 if sys.platform == "darwin" else 10)


def run_job(job: Job, files: dict[str, bytes], solver: Solver | None) -> dict[str, Any]:
    """The job's row. A failure is a row too."""
    started = time.perf_counter()
    try:
        with ExitStack() as held:
            env = None if job.method in ("search", "heuristic") else _env(job.time_limit)
            problem = generate(**job.source.recipe) if job.source.recipe else _load(job, files, env, held)
            options: dict[str, Any] = {
                "time_limit": job.time_limit,
                "threads": job.threads,
                "seed": job.seed,
                "env": env,
            }
            options |= {"stance": None if job.stance == "default" else job.stance, "params": job.params}
            options |= job.given_caps
            if solver:
                result = solver(problem, **options)
            else:
                options |= _hooks(job)
                if (
                    isinstance(problem, Instance)
                    and job.method in METHODS
                    and METHODS[job.method].compiled
                    and not (job.separators or job.callback)
                ):
                    _compile(problem)
                result = solve(problem, method=job.method, cuts=None if job.cuts == "default" else job.cuts, **options)
            size = (
                {"variant": problem.variant, "sites": len(problem.sites)}
                if isinstance(problem, Instance)
                else {"variant": "model"}
            )
            outcome = (
                _outcome(result) if isinstance(result, Result) else {"seconds": time.perf_counter() - started, **result}
            )
            return job.row(**size | {"peak_mb": _peak_megabytes()} | outcome)
    except Exception as error:
        return job.failed(error)


def _hooks(job: Job) -> dict[str, Any]:
    for function in (*job.separators, *job.callback):
        function.forget()
    return {
        "separators": [one.load() for one in job.separators],
        "callback": next((one.load() for one in job.callback), None),
    }


def _compile(instance: Instance) -> None:
    """Before the clock starts, so that a study's first run is measured like the others."""
    if kernels := compiling.kernels_for(rules_of(instance.variant)):
        with suppress(compiling.KernelError):  # `solve` has its own way of saying so
            compiling.wait(kernels, Run(Settings(), plain_scale(instance)))


def _load(job: Job, files: dict[str, bytes], env: gp.Env | None, held: ExitStack) -> Any:
    with tempfile.TemporaryDirectory() as folder:
        paths = [Path(folder, name) for name in files]
        for path, content in zip(paths, files.values()):
            path.write_bytes(content)
        try:
            problem = read(paths[0], aux=paths[1] if paths[1:] else None, env=env)
        except GbilevelError as error:
            raise type(error)(str(error).replace(folder, str(Path(job.source.name).parent))) from None
    return problem if isinstance(problem, Instance) else held.enter_context(problem)


def _outcome(result: Result) -> dict[str, Any]:
    counts = result.statistics
    return {key: getattr(result, key) for key in ("objective", "bound", "gap", "seconds")} | {
        "stance_used": result.stance,
        "status": result.status.value,
        "nodes": counts.nodes,
        "follower_solves": counts.follower_solves,
        "cuts_added": sum(counts.cuts.values()),
        "notes": " ".join(result.notes),
    }
