"""Reading an AUX file, in the index-based, name-based and interdiction dialects."""

from __future__ import annotations

import dataclasses
import logging
from contextlib import suppress
from functools import partial
from pathlib import Path

import gurobipy as gp
import numpy as np

from gbilevel._errors import InputError, hint, shown, within
from gbilevel._formats.files import FilePath, read_text, suffix
from gbilevel._formats.lp import parse_lp, with_ranges
from gbilevel._formats.mps import parse_mps, to_finite
from gbilevel._modeling.problem.problem import Objective, Problem, Role, unique

_SINGLE = {
    "N": "N",
    "@NUMVARS": "N",
    "M": "M",
    "@NUMCONSTRS": "M",
    "@NUMCONSTR": "M",
    "OS": "OS",
    "@OBJSENSE": "OS",
    "IB": "IB",
}
_REPEATED = ("LC", "LR", "LO", "IC")
_ROW_LISTS = ("@CONSTRSBEGIN", "@CONSTRBEGIN", "@CONSTSBEGIN")
_ENDS = ("@VARSEND", "@CONSTRSEND", "@CONSTREND", "@CONSTSEND")
_LINES = ("@NAME", "@MPS", "@LP")
_KEYWORDS = (*_SINGLE, *_REPEATED, "@VARSBEGIN", *_ROW_LISTS, *_ENDS, *_LINES)

Token = tuple[int, str]  # a line number and a word


def aux_beside(path: FilePath) -> Path:
    packed = Path(path)
    plain = packed.with_suffix("") if packed.suffix.lower() == ".gz" else packed
    return plain.with_suffix(".aux")


def aux_to_write(path: FilePath) -> Path:
    """X.mps and X.lp spell names differently. So if X.aux is the other's, this one has X.mps.aux or X.lp.aux."""
    usual = aux_beside(path)
    other = usual.with_suffix(".mps" if suffix(path) == ".lp" else ".lp")
    with suppress(OSError):
        if other.exists() and (b"@LP" in usual.read_bytes().split()) == (other.suffix == ".lp"):
            return Path(f"{path}.aux")
    return usual


def find_aux(path: FilePath) -> Path | None:
    usual = aux_beside(path)
    choices = (aux_to_write(path), usual, usual.with_suffix(".AUX"), usual.with_suffix(".txt"), Path(f"{path}.aux"))
    return next((choice for choice in choices if choice.exists()), None)


def read_pair(path: FilePath, aux: FilePath | None, env: gp.Env | None = None) -> Problem:
    if not Path(path).exists() and Path(f"{path}.gz").exists():
        path = f"{path}.gz"
    with within(path):
        if is_lp := suffix(path) == ".lp":
            problem = parse_lp(read_text(path), env)
        else:
            problem = parse_mps(read_text(path), partial(logging.getLogger("gbilevel").warning, "%s: %s.", path))
        if (aux := aux or find_aux(path)) is None:
            raise InputError(f"its AUX file {aux_beside(path).name} was not found; name one with --aux")
    for found, what in (
        (problem.objective.maximise, "OBJSENSE MAX"),
        (problem.objective.constant, "objective constant"),
    ):
        if found and not is_lp:
            logging.getLogger("gbilevel").warning("%s: its %s is honoured here; MibS ignores it.", path, what)
    with within(aux):
        problem = _Aux(read_text(aux), "LP" if is_lp else "MPS").apply(problem)
    if is_lp:
        problem = with_ranges(problem)
    return dataclasses.replace(problem, name=problem.name or aux_beside(path).stem[:200])


def _number(token: Token) -> float:
    with within(f"line {token[0]}"):
        return to_finite(token[1])


class _Aux:
    """What an AUX file says of the follower, as it is read."""

    def __init__(self, text: str, kind: str) -> None:
        self.kind = kind
        self.tokens = [(n, word) for n, line in enumerate(text.split("\n"), 1) for word in line.split()][::-1]
        self.single: dict[str, Token] = {}
        self.lists: dict[str, list[Token]] = {key: [] for key in _REPEATED}
        self.by_name: set[str] = set()
        while self.tokens:
            self._keyword(*self.tokens.pop())

    def _next(self, line: int, after: str) -> Token:
        if not self.tokens or self.tokens[-1][1].startswith("@") and self.tokens[-1][1] in _KEYWORDS:
            raise InputError(f"line {line}: {after} has too few values")
        return self.tokens.pop()

    def _keyword(self, line: int, word: str) -> None:
        if word in _SINGLE:
            if _SINGLE[word] in self.single:
                raise InputError(f"line {line}: {word} is given twice")
            self.single[_SINGLE[word]] = self._next(line, word)
        elif word in _REPEATED:
            self.lists[word].append(self._next(line, word))
        elif word == "@VARSBEGIN" or word in _ROW_LISTS:
            count, keys = ("N", ("LC", "LO")) if word == "@VARSBEGIN" else ("M", ("LR",))
            self.by_name.add(keys[0])
            for _ in range(self._count(count, f"line {line}: before {word}, ")):
                for key in keys:
                    self.lists[key].append(self._next(line, word))
        elif word in _LINES:  # free text, to the end of its line
            end = self.tokens[-1][0] if self.tokens else 0
            while (
                self.tokens
                and self.tokens[-1][0] == end
                and not (self.tokens[-1][1][0] == "@" and self.tokens[-1][1] in _KEYWORDS)
            ):
                self.tokens.pop()
        elif word not in _ENDS:
            raise InputError(f"line {line}: unknown keyword {shown(word)}; {hint(word, _KEYWORDS)}")

    def _count(self, key: str, place: str = "") -> int:
        if key not in self.single:
            what = "variables (N or @NUMVARS)" if key == "N" else "rows (M or @NUMCONSTRS)"
            raise InputError(f"{place}the number of follower {what} is missing")
        line, word = self.single[key]
        if not (word.isascii() and word.isdigit() and len(word) < 12):
            raise InputError(f"line {line}: {shown(word)} is not a count")
        return int(word)

    def _members(self, key: str, names: list[str], what: str) -> list[int]:
        tokens = self.lists[key]
        index = {name: k for k, name in enumerate(names)}
        # Nothing announces names after LC and LR, so whole numbers there are taken as indices.
        numeric = key not in self.by_name and all(word.lstrip("-").isdigit() for _, word in tokens)
        found: dict[int, None] = {}
        for line, word in tokens:
            k = int(_number((line, word))) if numeric else index.get(word, -1)
            if not 0 <= k < len(names):
                cause = f"its {len(names)} {what}s are numbered from 0" if numeric else hint(word, names)
                raise InputError(f"line {line}: the {self.kind} file has no {what} {shown(word)}; {cause}")
            if k in found:
                raise InputError(f"line {line}: {what} {shown(word)} is listed twice")
            found[k] = None
        return list(found)

    def _maximises(self) -> bool:
        line, word = self.single.get("OS", (0, "1"))
        sense = {"MIN": 1.0, "MAX": -1.0}.get(word.upper()) or _number((line, word))
        if abs(sense) != 1:
            raise InputError(f"line {line}: the follower's sense is 1, -1, MIN or MAX, not {shown(word)}")
        return sense < 0

    def apply(self, problem: Problem) -> Problem:
        wanted = {"LC": self._count("N"), "LO": self._count("N"), "LR": self._count("M")}
        wanted["IC"] = len(problem.columns) if "IB" in self.single else 0
        for key, count in wanted.items():
            if len(self.lists[key]) != count:
                advice = " (IC needs IB)" * (key == "IC" and not count)
                raise InputError(f"expected {count} {key} entries, but found {len(self.lists[key])}{advice}")
        if "IB" in self.single:
            problem = _expanded(
                problem, np.array([_number(token) for token in self.lists["IC"]]), _number(self.single["IB"])
            )
        columns = self._members("LC", problem.columns, "column")
        costs = np.zeros(len(problem.columns))
        costs[columns] = [_number(token) for token in self.lists["LO"]]
        rows = np.isin(np.arange(len(problem.rows)), self._members("LR", problem.rows, "row"))
        role = Role("follower", np.isin(np.arange(len(costs)), columns), rows, Objective(costs, 0.0, self._maximises()))
        return dataclasses.replace(problem, followers=(role,))


def _expanded(follower: Problem, prices: np.ndarray, budget: float) -> Problem:
    """The shorthand written out: a switch for each column, the budget row, and y + u x <= u."""
    from scipy import sparse

    size = len(follower.columns)
    upper = follower.upper
    for k in np.flatnonzero(np.isinf(upper)):
        raise InputError(f"interdiction needs a finite upper bound on column {shown(follower.columns[k])}")
    blocks = [
        [sparse.csr_array(prices[None]), None],
        [None, follower.matrix],
        [sparse.diags_array(upper), sparse.eye_array(size)],
    ]
    names = unique([*follower.columns, *(f"interdict[{name}]" for name in follower.columns)])
    return dataclasses.replace(
        follower,
        columns=names[size:] + names[:size],
        lower=np.r_[np.zeros(size), follower.lower],
        upper=np.r_[np.ones(size), upper],
        integer=np.r_[np.ones(size, bool), follower.integer],
        rows=unique(["budget", *follower.rows, *(f"switch[{name}]" for name in follower.columns)]),
        matrix=sparse.csr_array(sparse.block_array(blocks)),
        row_lower=np.r_[-np.inf, follower.row_lower, np.full(size, -np.inf)],
        row_upper=np.r_[budget, follower.row_upper, upper],
        objective=Objective(np.r_[np.zeros(size), -follower.objective.to_minimise], 0.0, False),
    )
