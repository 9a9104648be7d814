"""Environments, limits, the callback loop and the solution pool. Knows no game."""
