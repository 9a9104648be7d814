"""The methods for the games. Each says what it assumes."""

from gbilevel._location.methods import auto, branch_and_cut, heuristic, published, search

METHODS = {part.METHOD.name: part.METHOD for part in (auto, branch_and_cut, search, heuristic, published)}
