"""Reading a study's TOML file into jobs."""

from __future__ import annotations

import glob
import hashlib
import inspect
import json
import os
import tomllib
from collections.abc import Collection, Iterator, Mapping
from itertools import product
from pathlib import Path
from typing import Any

from gbilevel._errors import InputError, hint, one_of, shown, within
from gbilevel._formats.aux_file import find_aux
from gbilevel._formats.files import FilePath, read_bytes, read_text, suffix
from gbilevel._location.data.generate import RECIPES, generate
from gbilevel._location.data.values import whole
from gbilevel._location.game import Caps
from gbilevel._location.methods.catalogue import METHODS
from gbilevel._location.methods.variant import GROUPS, all_families
from gbilevel._modeling.methods import METHODS as MODEL_METHODS
from gbilevel._result import STANCES
from gbilevel._settings import make_settings
from gbilevel._user_code import UserFunction
from gbilevel.experiments._job import Job, Source

_KEYS = (
    "instances",
    "generate",
    "methods",
    "cuts",
    "stances",
    "seeds",
    "time_limit",
    "threads",
    "params",
    "max_new_sites",
    "budget",
    "output",
    "separator",
    "separators",
    "callback",
    "callbacks",
)
_HOOKED = (
    "auto",
    "branch-and-cut",
    *(name for name, method in MODEL_METHODS.items() if method.takes_hooks),
)  # the methods that take a user's functions


Study = FilePath | Mapping[str, Any]


def _document(study: Study) -> tuple[Mapping[str, Any], Path]:
    """The study's keys, and the folder to which its paths are relative."""
    if isinstance(study, Mapping):
        return study, Path()
    with within(study):
        try:
            return tomllib.loads(read_text(study)), Path(study).parent
        except tomllib.TOMLDecodeError as error:
            raise InputError(f"not valid TOML: {error}") from None


def table_path(study: Study) -> Path:
    document, folder = _document(study)
    name = document.get("output", None if isinstance(study, Mapping) else Path(study).with_suffix(".csv").name)
    if not isinstance(name, str | os.PathLike):
        raise InputError(f"output: expected the name of a CSV file for the table, not {shown(name)}")
    return folder / name


def load_jobs(study: Study, solvers: Collection[str]) -> list[Job]:
    document, folder = _document(study)
    with within("study" if isinstance(study, Mapping) else study):
        return _jobs(document, folder, solvers)


def _listed(document: Mapping[str, Any], key: str, default: list[Any]) -> list[Any]:
    value = document.get(key, default)
    if key in document and value in ([], ()):
        raise InputError(f"{key}: the list is empty")
    return list(value) if isinstance(value, list | tuple | range) else [value]


def _selection(cuts: Any) -> str:
    """A cut selection as text. Whether its families fit the game shows only when a job runs."""
    text = (",".join(map(str, cuts)) or "none") if isinstance(cuts, list | tuple) else cuts
    known = [*all_families(), *GROUPS]
    for word in str(text).split(","):
        one_of(word.strip().lstrip("+-"), known, "cuts")
    return str(text)


def _hooks(document: Mapping[str, Any], key: str, folder: Path) -> list[tuple[UserFunction, ...]]:
    """Each entry is one configuration: "none", a function or, for separators, a list of them."""
    if key in document and f"{key}s" in document:
        raise InputError(f"{key}, {key}s: give only one of the two")
    configurations = []
    for entry in _listed(document, key if key in document else f"{key}s", ["none"]):
        specs = entry if isinstance(entry, list | tuple) and key == "separator" else [entry]
        with within(key):
            configurations.append(tuple(UserFunction.named(spec, folder) for spec in specs if spec != "none"))
            for function in configurations[-1]:
                function.load()  # a mistake shows now, not in every row
    return configurations


def _jobs(document: Mapping[str, Any], folder: Path, solvers: Collection[str]) -> list[Job]:
    for key in document:
        if key not in _KEYS:
            raise InputError(f"{key}: unknown key; {hint(key, _KEYS)}")
    methods = [
        one_of(method, [*METHODS, *MODEL_METHODS, *solvers], "methods")
        for method in _listed(document, "methods", ["auto"])
    ]
    selections = [_selection(cuts) for cuts in _listed(document, "cuts", ["default"])]
    if "cuts" in document and "branch-and-cut" not in methods:
        raise InputError('cuts: selections apply to "branch-and-cut", which is not among the methods')
    hooks = list(product(_hooks(document, "separator", folder), _hooks(document, "callback", folder)))
    if any(map(any, hooks)) and not set(methods) & set(_HOOKED):
        raise InputError(
            'separator, callback: these apply to "auto" and "branch-and-cut", which are not among the methods'
        )
    stances = [one_of(stance, [*STANCES, "default"], "stances") for stance in _listed(document, "stances", ["default"])]
    seeds = [whole(seed, "seeds", 0) for seed in _listed(document, "seeds", [0])]
    caps = [Caps.checked(*pair) for pair in product(*(_listed(document, key, [None]) for key in Caps._fields))]
    # A run's key must not depend on the folder's gurobi.env, which each run reads for itself.
    limits: dict[str, Any] = {key: document.get(key) for key in ("time_limit", "threads", "params")}
    settings = make_settings(**limits, ambient=False)
    sources = [*_files(_listed(document, "instances", []), folder), *_generated(_listed(document, "generate", []))]
    if not sources:
        raise InputError("instances: name some files, or add a [[generate]] section")
    jobs = [
        Job(
            source, method, cuts, stance, seed, settings.time_limit, settings.threads, dict(settings.params), *hook, cap
        )
        for source, method, stance, seed, cap in product(sources, methods, stances, seeds, caps)
        for cuts in (selections if method == "branch-and-cut" else ["default"])
        for hook in (hooks if method in _HOOKED else [((), ())])
    ]
    return list({job.key: job for job in jobs}.values())


def _files(patterns: list[Any], folder: Path) -> Iterator[Source]:
    for pattern in patterns:
        if not isinstance(pattern, str | os.PathLike):
            raise InputError(f"instances: expected a file name or pattern, not {shown(pattern)}")
        names = (
            [str(pattern)]
            if (folder / pattern).is_file()
            else sorted(glob.glob(str(pattern), root_dir=folder, recursive=True))
        )
        if not names:
            raise InputError(f"instances: no file matches {shown(str(pattern))}")
        for name in names:
            aux = find_aux(folder / name) if suffix(name) in (".mps", ".lp") else None
            paths = (folder / name, aux) if aux else (folder / name,)
            digest = hashlib.sha256()
            for path in paths:
                with within(path):
                    digest.update(read_bytes(path))
            yield Source(Path(name).as_posix(), digest.hexdigest(), paths)


def _generated(sections: list[Any]) -> Iterator[Source]:
    known = list(inspect.signature(generate).parameters)
    for section in sections:
        if not isinstance(section, Mapping):
            raise InputError("generate: expected [[generate]] sections")
        for key in section:
            one_of(key, known, "generate")
        keys = sorted(section, key=known.index)
        for choice in product(*(_listed(section, key, []) for key in keys)):
            recipe = dict(zip(keys, choice))
            with within("generate"):
                family = one_of(recipe.get("family"), RECIPES, "family")
                generate(**recipe)
            name = " ".join([family, *(f"{key}={value}" for key, value in recipe.items() if key != "family")])
            yield Source(name, json.dumps(recipe), recipe=recipe)
