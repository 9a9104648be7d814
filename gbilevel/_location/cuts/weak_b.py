"""The centroid paper's weakened b-cuts. They ignore the point's follower sites, and so need not cut it off."""

from gbilevel._location.cuts import b
from gbilevel._location.masters.family import Family

FAMILY = Family(
    name="weak-b",
    assumes=b.FAMILY.assumes,
    at_reply=lambda situation, outcome: b.separate(situation, weakened=True),
    keeps_unviolated=True,
)
