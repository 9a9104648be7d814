"""A user's separator or callback, named as FILE.py:NAME or MODULE:NAME."""

from __future__ import annotations

import functools
import hashlib
import importlib
import sys
import traceback
import types
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from gbilevel._engine.clock import Stopped
from gbilevel._engine.run import Halted
from gbilevel._errors import GbilevelError, InputError, hint, shown, within
from gbilevel._formats.files import read_text


@dataclass(frozen=True)
class UserFunction:
    """It carries its file's text, so it can travel to a worker that does not share our disk."""

    spec: str
    path: Path | None
    source: str

    @classmethod
    def named(cls, spec: object, folder: Path = Path()) -> UserFunction:
        place, _, name = str(spec).rpartition(":")
        if not isinstance(spec, str) or not place or not name.isidentifier():
            raise InputError(f"expected FILE.py:NAME or MODULE:NAME, not {shown(spec)}")
        if not place.lower().endswith(".py"):
            return cls(spec, None, "")
        with within(place):
            return cls(spec, (folder / place).absolute(), read_text(folder / place))

    @property
    def digest(self) -> str:
        return hashlib.sha256(self.source.encode()).hexdigest()

    @property
    def _module_name(self) -> str:
        return "gbilevel_user_" + hashlib.sha256(f"{self.path!r} {self.digest}".encode()).hexdigest()[:16]

    def load(self) -> Callable[..., Any]:
        """Run the file, or import the module. The function's errors come out as one line that names the place."""
        place, _, name = self.spec.rpartition(":")
        with self._blamed():
            module = self._module(place)
        function = getattr(module, name, None)
        if not callable(function):
            known = [key for key, value in vars(module).items() if isinstance(value, types.FunctionType)]
            raise InputError(
                f"{place}: there is no function {shown(name)}" + (f"; {hint(name, known)}" if known else "")
            )

        @functools.wraps(function)
        def call(*arguments: Any) -> Any:
            with self._blamed():
                answer = function(*arguments)
                return list(answer) if isinstance(answer, Iterator) else answer

        return call

    def _module(self, place: str) -> types.ModuleType:
        # As with `python FILE.py` and `python -m MODULE`, its neighbours can be imported.
        folder = str(self.path.parent if self.path else Path.cwd())
        if folder not in sys.path:
            sys.path.append(folder)
        if self.path is None:
            return importlib.import_module(place)
        # A separator and a callback from one file share its globals.
        name = self._module_name
        if name not in sys.modules:
            module = types.ModuleType(name)
            sys.modules[name] = module
            module.__file__ = str(self.path)
            try:
                exec(compile(self.source, str(self.path), "exec"), vars(module))
            except BaseException:
                del sys.modules[name]
                raise
        return sys.modules[name]

    def forget(self) -> None:
        """The next `load` runs the file afresh, so that one run's globals do not reach the next."""
        sys.modules.pop(self._module_name, None)

    @contextmanager
    def _blamed(self) -> Iterator[None]:
        try:
            yield
        except (GbilevelError, Stopped, Halted, MemoryError):
            raise
        except (Exception, SystemExit) as error:
            frames = [frame for frame in traceback.extract_tb(error.__traceback__) if frame.filename == str(self.path)]
            line = error.lineno if isinstance(error, SyntaxError) else frames[-1].lineno if frames else None
            cause = error.msg if isinstance(error, SyntaxError) else error
            raise InputError(
                f"{self.spec}: {f'line {line}: ' if line else ''}{type(error).__name__}: {cause}"
            ) from None
