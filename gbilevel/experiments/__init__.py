"""Studies: instances by methods by settings, into one table that survives a kill. See docs/experiments.md."""

from gbilevel.experiments._runner import run
from gbilevel.experiments._summary import summarise, to_latex, to_markdown
from gbilevel.experiments._table import read_table

__all__ = ["read_table", "run", "summarise", "to_latex", "to_markdown"]
