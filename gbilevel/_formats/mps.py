"""Reading an MPS file. gurobipy's reader skips unknown rows silently and moves others, which shifts AUX indices."""

from __future__ import annotations

import math
from collections.abc import Callable

import numpy as np

from gbilevel._errors import InputError, shown
from gbilevel._modeling.problem.problem import Objective, Problem, Role

_ONE_WORD = ("OBJSENSE", "OBJNAME")  # sections whose value may stand on their own line
_SMALLEST = 1e-13


def to_number(token: str) -> float:
    try:
        value = float(token.replace("D", "e").replace("d", "e")) if "_" not in token else math.nan
    except ValueError:
        value = math.nan
    if math.isnan(value):
        raise InputError(f"{shown(token)} is not a number")
    return value if abs(value) < 1e20 else math.copysign(math.inf, value)


def to_finite(token: str) -> float:
    if math.isinf(value := to_number(token)):
        raise InputError(f"the coefficient {shown(token)} is not finite")
    return value


def parse_mps(text: str, warn: Callable[[str], None]) -> Problem:
    """Everything is the leader's until an AUX file says otherwise."""
    reader = _Reader()
    for number, line in enumerate(text.split("\n"), 1):
        try:
            if reader.take(line):
                for warning in reader.warnings.values():
                    warn(warning)
                return reader.problem()
        except InputError as error:
            raise InputError(f"line {number}: {error}") from None
    raise InputError("ENDATA is missing, so the file is cut short or is not MPS")


class _Reader:
    """An MPS file's rows, columns and bounds, as its lines are read."""

    def __init__(self) -> None:
        self.name = ""
        self.maximise = False
        self.constant = 0.0
        self.marked = False
        self.objective: str | None = None
        self.rows: dict[str, int] = {}  # -1 for rows of type N
        self.senses: list[str] = []
        self.columns: dict[str, int] = {}
        self.integer: list[bool] = []
        self.entries: dict[tuple[int, int], float] = {}
        self.sides: dict[str, dict[int, float]] = {"RHS": {}, "RANGES": {}}
        self.bounds: dict[int, list[float | None]] = {}
        self.sets: dict[str, str] = {}  # by section: the first, which counts
        self.current_sets: dict[str, str] = {}
        self.warnings: dict[str, str] = {}  # one of each kind
        self.section = ""
        self.sections: dict[str, Callable[[list[str]], None]] = {
            "OBJSENSE": self._sense,
            "OBJNAME": self._objective_name,
            "ROWS": self._row,
            "COLUMNS": self._column,
            "RHS": self._side,
            "RANGES": self._side,
            "BOUNDS": self._bound,
        }

    def take(self, line: str) -> bool:
        """Read one line; true at ENDATA."""
        words = self._uncommented(line.split())
        if not words or words[0].startswith("*"):
            return False
        key = words[0].upper()
        if key == "NAME" and not self.section:
            self.name = " ".join(words[1:]).removesuffix(" FREE")[:200]
        elif key in self.sections and (len(words) == 1 or (key in _ONE_WORD and not self.rows)):
            self.section = key
            if words[1:]:
                self.sections[key](words[1:])
        elif words == ["ENDATA"]:
            return True
        elif not self.section or (self.section not in _ONE_WORD and not line[0].isspace() and len(words) == 1):
            raise InputError(f"section {shown(words[0])} is unknown or not linear")
        else:
            self.sections[self.section](words)
        return False

    def _uncommented(self, words: list[str]) -> list[str]:
        """A word that starts with $ begins a comment, unless it is a name: one declared here or before."""
        declaring = {"ROWS": 1, "COLUMNS": 0, "RHS": 0, "RANGES": 0, "BOUNDS": 1, "OBJNAME": 0}.get(self.section)
        for place, word in enumerate(words):
            if word.startswith("$") and word not in self.rows and word not in self.columns:
                named = place == declaring and (
                    place > 0 or self.section == "OBJNAME" or words[1:2] and words[1] in self.rows
                )
                if not named:
                    return words[:place]
        return words

    def _objective_name(self, words: list[str]) -> None:
        if self.objective is not None or len(words) != 1:
            raise InputError("OBJNAME takes one name, once, before ROWS")
        self.objective = words[0]

    def _sense(self, words: list[str]) -> None:
        if words[0].upper() not in ("MIN", "MAX", "MINIMIZE", "MAXIMIZE"):
            raise InputError(f"OBJSENSE must be MIN or MAX, not {shown(words[0])}")
        self.maximise = words[0].upper().startswith("MAX")

    def _row(self, words: list[str]) -> None:
        if len(words) != 2 or words[0].upper() not in ("N", "L", "G", "E"):
            raise InputError("a row is N, L, G or E, and a name without blanks")
        sense = words[0].upper()
        name = words[1]
        if name in self.rows:
            raise InputError(f"row {shown(name)} is repeated")
        self.rows[name] = -1 if sense == "N" else len(self.senses)
        self.senses += [sense] * (sense != "N")
        self.objective = self.objective or (name if sense == "N" else None)

    def _pairs(self, words: list[str]) -> list[tuple[int, str]]:
        """(row, value) pairs. Row -1 is the objective; further rows of type N are dropped."""
        if len(words) not in (2, 4):
            raise InputError("expected one or two pairs of a row and a value; names cannot hold blanks")
        for name in words[::2]:
            if name not in self.rows:
                raise InputError(f"row {shown(name)} is not in ROWS")
        pairs = zip(words[::2], words[1::2])
        return [(self.rows[name], value) for name, value in pairs if self.rows[name] >= 0 or name == self.objective]

    def _column(self, words: list[str]) -> None:
        if len(words) == 3 and words[1].strip("'\"") == "MARKER":
            if (kind := words[2].strip("'\"")) not in ("INTORG", "INTEND"):
                raise InputError(f"marker {shown(words[2])} is neither INTORG nor INTEND")
            self.marked = kind == "INTORG"
            return
        column = self.columns.setdefault(words[0], len(self.columns))
        self.integer += [self.marked] * (column == len(self.integer))
        for r, value in self._pairs(words[1:]):
            if (r, column) in self.entries:
                raise InputError(f"column {shown(words[0])} has two values in one row")
            number = to_finite(value)
            self.entries[r, column] = number
            if r >= 0 and 0 < abs(number) < _SMALLEST:
                self.warnings["small"] = (
                    f"Gurobi takes coefficients below {_SMALLEST:g} for zero, such as one of {shown(words[0])}"
                )

    def _first_set(self, name: str) -> bool:
        """A line without a set's name continues the set before it."""
        current = name or self.current_sets.get(self.section, "")
        self.current_sets[self.section] = current
        first = self.sets.setdefault(self.section, current) if current else ""
        if current != first:
            self.warnings[self.section] = f"its {self.section} set {shown(current)} is left out: only the first counts"
        return current == first

    def _side(self, words: list[str]) -> None:
        named = len(words) % 2
        if self._first_set(words[0] if named else ""):
            for r, value in self._pairs(words[named:]):
                if r in self.sides[self.section]:
                    raise InputError(f"a row has two values in {self.section}")
                number = to_number(value) if r >= 0 else to_finite(value)
                self.sides[self.section][r] = number
                if math.isinf(number) and self.section == "RHS" and self.senses[r] != ("L" if number > 0 else "G"):
                    raise InputError(f"no point satisfies a row whose right side is {shown(value)}")

    def _bound(self, words: list[str]) -> None:
        kind = words[0].upper()
        valued = kind in ("UP", "LO", "FX", "UI", "LI")
        if not valued and kind not in ("FR", "MI", "PL", "BV"):
            raise InputError(f"bound type {shown(words[0])} is unknown or not linear")
        if not 2 + valued <= len(words) <= 4:
            raise InputError("a bound is a type, a set, a column and perhaps a value")
        named = len(words) == 4 or (not valued and len(words) == 3 and words[2] in self.columns)
        if words[1 + named] not in self.columns:
            raise InputError(f"column {shown(words[1 + named])} is not in COLUMNS")
        if not self._first_set(words[1] if named else ""):
            return
        column = self.columns[words[1 + named]]
        value = to_number(words[-1]) if valued else 0.0
        ends = self.bounds.setdefault(column, [None, None])
        lower = {"LO": value, "LI": value, "FX": value, "FR": -math.inf, "MI": -math.inf, "BV": 0.0}
        upper = {"UP": value, "UI": value, "FX": value, "FR": math.inf, "PL": math.inf, "BV": 1.0}
        ends[:] = lower.get(kind, ends[0]), upper.get(kind, ends[1])
        if ends[0] == math.inf or ends[1] == -math.inf:
            raise InputError(f"no value satisfies the bound {shown(words[-1])}")
        self.integer[column] |= kind in ("UI", "LI", "BV")

    def problem(self) -> Problem:
        from scipy.sparse import csr_array

        if self.objective is not None and self.rows.get(self.objective) != -1:
            raise InputError(f"OBJNAME names {shown(self.objective)}, which is not a row of type N")
        size = len(self.columns)
        count = len(self.senses)
        integer = np.array(self.integer, bool)
        lower = np.zeros(size)
        upper = np.where(integer, 1.0, np.inf)
        for k, (low, high) in self.bounds.items():
            upper[k] = np.inf if high is None else high
            lower[k] = (-np.inf if upper[k] < 0 else 0.0) if low is None else low
        side = np.array([self.sides["RHS"].get(r, 0.0) for r in range(count)])
        senses = np.array(self.senses, str)
        row_lower = np.where(senses == "L", -np.inf, side)
        row_upper = np.where(senses == "G", np.inf, side)
        for r, width in self.sides["RANGES"].items():
            if r >= 0 and math.isinf(side[r]):
                raise InputError("RANGES names a row without a finite right side")
            if r >= 0 and (senses[r] == "L" or (senses[r] == "E" and width < 0)):
                row_lower[r] = side[r] - abs(width)
            elif r >= 0:
                row_upper[r] = side[r] + abs(width)
        places = np.array(list(self.entries), int).reshape(-1, 2)
        matrix = csr_array((list(self.entries.values()), (places[:, 0] + 1, places[:, 1])), (count + 1, size), float)
        matrix.eliminate_zeros()
        return Problem(
            name=self.name,
            columns=list(self.columns),
            lower=lower,
            upper=upper,
            integer=integer,
            rows=[name for name, r in self.rows.items() if r >= 0],
            matrix=matrix[1:],
            row_lower=row_lower,
            row_upper=row_upper,
            objective=Objective(matrix[[0]].toarray()[0], 0.0 - self.sides["RHS"].get(-1, 0.0), self.maximise),
            followers=(
                Role("follower", np.zeros(size, bool), np.zeros(count, bool), Objective(np.zeros(size), 0.0, False)),
            ),
        )
