"""Colours, new axes and saving, shared by all figures."""

from __future__ import annotations

import warnings
from typing import Any

import numpy as np

from gbilevel._formats.files import FilePath, replacing
from gbilevel._result import printable

# Okabe and Ito's palette, which people with any common colour blindness can tell apart.
PALETTE = ("#0072B2", "#D55E00", "#009E73", "#CC79A7", "#E69F00", "#56B4E9", "#000000")
LEADER, FOLLOWER, NEUTRAL = PALETTE[0], PALETTE[1], "#8a8a8a"


def new_axes(size: tuple[float, float], rows: int = 1, columns: int = 1, *, detached: bool = False) -> np.ndarray:
    """A flat array of axes. A `detached` figure is unknown to pyplot, and so needs no display."""
    if detached:
        from matplotlib.figure import Figure

        figure = Figure(size, layout="constrained")
    else:
        from matplotlib import pyplot

        figure = pyplot.figure(figsize=size, layout="constrained")
    return figure.subplots(rows, columns, squeeze=False).ravel()


def literal(text: str) -> str:
    """Text that matplotlib will not read as mathematics."""
    return printable(text if len(text) <= 60 else text[:57] + "...").replace("$", r"\$")


def save(axes: Any, path: FilePath) -> None:
    with replacing(path) as temporary, warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph")
        axes.figure.savefig(temporary, dpi=130)
