"""Figures and the report. A `plot_` function draws on the matplotlib axes that it is given, or on new ones."""

from gbilevel.plots._curves import plot_profile, plot_progress, plot_sweep
from gbilevel.plots._maps import plot_map, plot_markets
from gbilevel.plots._report import write_report

__all__ = ["plot_map", "plot_markets", "plot_profile", "plot_progress", "plot_sweep", "write_report"]
