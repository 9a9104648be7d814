"""What a game declares about its instances, and the catalogue of games."""

from __future__ import annotations

import importlib
import pkgutil
from collections.abc import Callable, Collection, Mapping
from dataclasses import dataclass, field
from functools import cache
from typing import Self

from gbilevel._errors import InputError, one_of
from gbilevel._location.traits import Trait, require


@dataclass(frozen=True, kw_only=True)
class Schema:
    """The part of a `Variant` by which an instance is checked."""

    name: str
    holds: frozenset[Trait]
    one_market: bool = True
    ties: tuple[str, ...] = ("first-site",)  # who may win at equal distances; the first is the default
    # Of the keys of `Instance` and `Market` that only some games have:
    keys: frozenset[str]
    market_keys: frozenset[str] = frozenset()
    optional: frozenset[str] = frozenset()
    # Keys that no other game has, which an instance holds in `extras`: name -> (value, its place) -> checked value.
    own_keys: Mapping[str, Callable[[object, str], object]] = field(default_factory=dict)

    @classmethod
    def named(cls, variant: object) -> Self:
        found = catalogue()[one_of(variant, catalogue(), "variant")]
        assert isinstance(found, cls)
        return found

    def require(self, what: str, assumes: Collection[Trait]) -> None:
        require(what, assumes, self.holds, self.name)


@cache
def catalogue() -> dict[str, Schema]:
    """Every game by name: the files of `games/`, and whatever was registered."""
    package = importlib.import_module("gbilevel._location.games")
    games: dict[str, Schema] = {}
    for part in pkgutil.iter_modules(package.__path__):
        module = importlib.import_module(f"{package.__name__}.{part.name}")
        game = getattr(module, "RULES", None)
        if not isinstance(game, Schema) or games.setdefault(game.name, game) is not game:
            raise InputError(f"{module.__name__} must define RULES, a game with a name of its own")
    return games


def register(game: Schema) -> None:
    """Add a `Variant` from outside the package, or replace one."""
    catalogue()[game.name] = game
