"""A solve's progress, and a study's performance profile."""

from __future__ import annotations

from itertools import cycle
from typing import TYPE_CHECKING

import numpy as np

from gbilevel._errors import InputError
from gbilevel._result import Result
from gbilevel.plots._style import FOLLOWER, LEADER, PALETTE, literal, new_axes

if TYPE_CHECKING:
    import pandas as pd
    from matplotlib.axes import Axes

CURVE = (6.5, 4.0)


def plot_progress(result: Result, ax: Axes | None = None) -> Axes:
    """The best plan against the bound, over time.

    Args:
        result: What `solve` returned.
        ax: The axes to draw on; by default new ones. They are returned.
    """
    if not isinstance(result, Result):
        raise InputError(f"result: expected what `solve` returns, not a {type(result).__name__}")
    ax = ax or new_axes(CURVE)[0]
    seconds = [point.seconds for point in result.trace]
    for key, label, colour, style in (("bound", "Bound", FOLLOWER, "--"), ("objective", "Best plan", LEADER, "-")):
        values = np.array([getattr(point, key) for point in result.trace], float)
        ax.plot(
            seconds,
            values,
            style,
            color=colour,
            label=label,
            drawstyle="steps-post",
            marker="o",
            markevery=[-1] * bool(seconds),
        )
    ax.set(
        xlabel="Seconds", ylabel="Leader's objective", title=f"{literal(result.name) or 'Progress'}: {result.method}"
    )
    ax.set_xlim(left=0)
    return _finish(ax)


def plot_profile(table: pd.DataFrame, ax: Axes | None = None) -> Axes:
    """For each configuration of a study: the share of runs that it proves within a factor of the fastest.

    Args:
        table: What `experiments.run` or `read_table` returned.
        ax: The axes to draw on; by default new ones. They are returned.
    """
    from gbilevel.experiments._summary import profile_ratios

    ratios = profile_ratios(table)
    ax = ax or new_axes(CURVE)[0]
    end = 1.5 * max([2.0, *(part[np.isfinite(part)].max(initial=1) for part in ratios.values())])
    for (name, part), colour, style in zip(ratios.items(), cycle(PALETTE), cycle(("-", "--", "-.", ":"))):
        steps = np.r_[1, np.sort(part[np.isfinite(part)]), end]
        shares = [(part <= step).mean() for step in steps]
        ax.step(steps, shares, style, where="post", color=colour, label=" " + literal(name))
    ax.set(xscale="log", xlim=(1, end), ylim=(-0.02, 1.02), title="Performance profile")
    ax.set(xlabel="Time as a multiple of the fastest", ylabel="Share of runs proven")
    return _finish(ax)


def _finish(ax: Axes) -> Axes:
    ax.spines[["top", "right"]].set_visible(False)
    ax.grid(alpha=0.25)
    ax.legend(frameon=False)
    return ax
