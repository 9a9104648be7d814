"""Where a result goes: the terminal, tables, pictures and the report."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from pathlib import Path
from typing import Any

import typer

import gbilevel
from gbilevel._cli import options as o
from gbilevel._cli.console import tell
from gbilevel._cli.exits import INTERRUPTED
from gbilevel._errors import InputError, within

_TABLES = (".json", ".csv", ".xlsx")


@dataclass
class Delivery:
    """The paths are checked before the work starts."""

    source: Path
    json: bool
    outputs: list[Path]
    plot: Path | None = None
    trace: Path | None = None
    report: Path | None = None
    mapped: bool = False  # whether the result is one plan, and so can go to a GIS

    def __post_init__(self) -> None:
        from gbilevel._files import check_output

        tables = ("summary", "firms", "markets", "sites", "duals")  # CSV puts these beside the file named
        beside = [path.with_suffix(f".{name}.csv") for path in self.outputs if path.suffix == ".csv" for name in tables]
        o.refuse_overwriting([self.source], [*self.outputs, *beside, self.plot, self.trace, self.report])
        wanted: list[tuple[Path | None, tuple[str, ...]]] = [(self.report, (".html", ".htm"))]
        wanted += [(path, _TABLES + (".geojson",) * self.mapped) for path in self.outputs]
        for path, endings in (*wanted, (self.plot, o.PICTURES), (self.trace, (".csv", ".xlsx", *o.PICTURES))):
            if path:
                check_output(path, endings)

    def accept(self, problem: Any) -> None:
        """Refuse what this problem cannot give."""
        from gbilevel._formats.geojson import check_mappable

        if self.report and not isinstance(problem, gbilevel.Instance):
            raise InputError(f"{self.report}: the report is for location games; use -o for a model's result")
        for path in [path for path in self.outputs if path.suffix.lower() == ".geojson"]:
            with within(path):
                check_mappable(problem)
            if not problem.geographic:
                tell(f"{path} will hold the game's x and y, not degrees: tell the GIS their coordinate system.")

    def deliver(self, problem: Any, result: gbilevel.Result | gbilevel.Bound | gbilevel.Sweep) -> None:
        game = problem if isinstance(problem, gbilevel.Instance) else None
        jobs: list[Callable[[], None]] = [partial(gbilevel.write, result, path, instance=game) for path in self.outputs]
        jobs.append(partial(print, result.to_json() if self.json else result, flush=True))
        if self.trace and isinstance(result, gbilevel.Result) and self.trace.suffix.lower() not in o.PICTURES:
            jobs.append(partial(gbilevel.write, result.trace_frame(), self.trace))
        elif self.trace:
            jobs.append(partial(_draw, None, result, self.trace))
        if self.report and isinstance(result, gbilevel.LocationResult):
            jobs.append(partial(gbilevel.plots.write_report, problem, result, self.report))
        if self.plot:
            jobs.append(partial(_draw, game, result, self.plot))
        failures: list[BaseException] = []
        for job in jobs:  # one failing must not cost the others
            try:
                job()
            except (gbilevel.InputError, OSError, KeyboardInterrupt) as error:
                failures.append(error)
        if failures:
            raise failures[0]
        if getattr(result, "status", None) == "interrupted" or getattr(result, "interrupted", False):
            raise typer.Exit(INTERRUPTED)


def _draw(instance: Any, result: Any, path: Path) -> None:
    from gbilevel.plots import _curves, _maps, _style

    if isinstance(result, gbilevel.Sweep):
        axes = _curves.plot_sweep(result, _curves.sweep_panels(result, detached=True))[0]
    elif instance is None:
        axes = _curves.plot_progress(result, _style.new_axes(_curves.CURVE, detached=True)[0])
    else:
        axes = _maps.plot_markets(instance, result, _maps.panels(instance, detached=True))[0]
    _style.save(axes, path)
