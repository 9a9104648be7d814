"""An answer as one HTML file that needs no network."""

from gbilevel.plots._report.page import write_report

__all__ = ["write_report"]
