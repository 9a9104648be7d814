"""A solve's progress, a sweep, and a study's performance profile."""

from __future__ import annotations

from collections import Counter
from collections.abc import Sequence
from itertools import cycle
from typing import TYPE_CHECKING

import numpy as np

from gbilevel._errors import InputError
from gbilevel._location.results.sweep import Sweep
from gbilevel._location.rules import rules_of
from gbilevel._result import Result, amount
from gbilevel.plots._style import FOLLOWER, LEADER, NEUTRAL, PALETTE, literal, new_axes

if TYPE_CHECKING:
    import pandas as pd
    from matplotlib.axes import Axes

CURVE = (6.5, 4.0)
_MOST_SITES = 30  # rows in the picture of a sweep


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


def plot_sweep(sweep: Sweep, axes: Sequence[Axes] | np.ndarray | None = None) -> np.ndarray:
    """The objective for each value of a sweep, and below it the sites that each plan opens.

    Args:
        sweep: What `gbilevel.sweep` returned.
        axes: Two to draw on; by default new ones. They are returned.
    """
    if not isinstance(sweep, Sweep):
        raise InputError(f"sweep: expected what `gbilevel.sweep` returns, not a {type(sweep).__name__}")
    axes = sweep_panels(sweep) if axes is None else np.ravel(np.array(axes, object))
    if len(axes) < 2:
        raise InputError("axes: two are needed")
    (top, bottom) = axes[:2]
    results = sweep.results
    steps = np.arange(len(sweep.results))
    after = "After the rival's reply" + ", at worst" * any(not result.reply_proven for result in results)
    curves = [("objective", after, LEADER, "o-"), ("before_reply", "Before it", PALETTE[5], "s--")]
    curves += [("today", "Today", NEUTRAL, ":")]
    curves += [("bound", "Bound", FOLLOWER, "v--")] * any(result.status != "optimal" for result in results)
    for key, label, colour, style in curves:
        if not np.isnan(values := np.array([getattr(result, key) for result in results], float)).all():
            top.plot(steps, values, style, color=colour, label=label)
    top.set(title=literal(results[0].name), ylabel=rules_of(results[0].variant).wording.objective)
    top.yaxis.set_major_formatter(lambda value, _: amount(value))
    _finish(top)
    sites = _sites_by_use(sweep)
    for row, site in enumerate(sites):
        used = [step for step, result in enumerate(results) if site in (result.new_sites or ())]
        colour = LEADER if site in sweep.always else PALETTE[5]
        bottom.scatter(used, [row] * len(used), s=70, c=colour, marker="s", zorder=2)
    bottom.set_yticks(range(len(sites)), [literal(site, 32) for site in sites])
    bottom.set(ylim=(max(len(sites), 1) - 0.4, -0.6), xlabel=", ".join(sweep.cases[0]))
    bottom.set_title("New sites; the dark ones are in every plan", fontsize=10)
    bottom.spines[["top", "right"]].set_visible(False)
    bottom.grid(axis="y", alpha=0.25)
    texts = [", ".join(v if isinstance(v, str) else amount(v) for v in case.values()) for case in sweep.cases]
    every = -(-len(steps) // 15)
    for ax in (top, bottom):
        ax.set_xticks(steps[::every], texts[::every], rotation=30 * (sum(map(len, texts[::every])) > 50))
        ax.set_xlim(-0.4, len(steps) - 0.6)
    return axes


def _sites_by_use(sweep: Sweep) -> list[str]:
    counts = Counter(site for result in sweep.results for site in result.new_sites or ())
    return [site for site, _ in counts.most_common(_MOST_SITES)]


def sweep_panels(sweep: Sweep, detached: bool = False) -> np.ndarray:
    height = 0.6 + 0.24 * len(_sites_by_use(sweep))
    axes = new_axes((7.5, 4.3 + height), 2, detached=detached)
    axes[0].get_gridspec().set_height_ratios([3.2, height])
    return axes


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
