"""Where a master problem has its variables."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np


@dataclass
class Columns:
    """Column numbers; -1 marks a variable that the model leaves out because it is always zero."""

    open: np.ndarray  # sites: the leader opens it
    rival: np.ndarray  # markets by sites: the follower has it open
    held: np.ndarray  # customers by sites: it is the customer's favourite open site, and the leader's
    serve: np.ndarray  # customers by sites: the share that the leader serves from it
    capacity: np.ndarray  # sites
    worst: int = -1  # the worst market's bonus plus income
