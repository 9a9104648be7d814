"""Colours, new axes and saving, shared by all figures."""

from __future__ import annotations

import logging
import textwrap
import warnings
from typing import Any

import numpy as np

from gbilevel._formats.files import FilePath, replacing
from gbilevel._result import printable

# Okabe and Ito's palette, which people with any common colour blindness can tell apart.
PALETTE = ("#0072B2", "#D55E00", "#009E73", "#CC79A7", "#E69F00", "#56B4E9", "#000000")
LEADER = PALETTE[0]
FOLLOWER = PALETTE[1]
AREA = "#f1f0ea"
BORDER = "#c9c7bd"
NEUTRAL = "#8a8a8a"
FIRM_COLOURS = (LEADER, FOLLOWER)


def customer_colours(shares: np.ndarray) -> np.ndarray:
    """Red, green and blue for each: its main firm's colour, greyer as the two firms' `shares` near each other."""
    ours, theirs, middle = (np.array(list(bytes.fromhex(colour[1:]))) / 255 for colour in (*FIRM_COLOURS, "#b4b4b4"))
    lead = ((shares[0] - shares[1]) / np.maximum(shares.sum(axis=0), 1e-300))[:, None]
    return middle + abs(lead) ** 0.7 * (np.where(lead >= 0, ours, theirs) - middle)


def new_axes(size: tuple[float, float], rows: int = 1, columns: int = 1, *, detached: bool = False) -> np.ndarray:
    """A flat array of axes. A `detached` figure is unknown to pyplot, and so needs no display."""
    if detached:
        from matplotlib.figure import Figure

        figure = Figure(size, layout="constrained")
    else:
        from matplotlib import pyplot

        figure = pyplot.figure(figsize=size, layout="constrained")
    return figure.subplots(rows, columns, squeeze=False).ravel()


def literal(text: str, most: int = 60) -> str:
    """Text that matplotlib will not read as mathematics."""
    return printable(text if len(text) <= most else text[: most - 3] + "...").replace("$", r"\$")


def wrapped(label: str) -> list[str]:
    """A site's label in short lines. A chain's stores often differ only in the last words."""
    return textwrap.wrap(printable(label), 24, max_lines=3, placeholder="...", drop_whitespace=True) or [label]


def save(axes: Any, path: FilePath) -> None:
    with replacing(path) as temporary, warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        axes.figure.savefig(temporary, dpi=130)
    if any("Glyph" in str(one.message) for one in caught):
        advice = "the report shows them, or set font.family in matplotlibrc"
        logging.getLogger("gbilevel").warning("Warning: %s: the font lacks some letters; %s.", path, advice)
