"""Figures. Each function draws on the matplotlib axes that it is given, or on new ones, and returns them."""

from gbilevel.plots._curves import plot_profile, plot_progress
from gbilevel.plots._maps import plot_map, plot_markets

__all__ = ["plot_map", "plot_markets", "plot_profile", "plot_progress"]
