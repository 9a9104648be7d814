"""A whole game: its rules, and the models, cuts and procedures that solve it."""

from __future__ import annotations

from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass, field

from gbilevel._errors import InputError, hint, shown
from gbilevel._location.data.schema import catalogue
from gbilevel._location.masters.family import Family
from gbilevel._location.masters.master import Master
from gbilevel._location.methods.procedure import Procedure
from gbilevel._location.rules import Rules

GROUPS = ("default", "all", "none")


@dataclass(frozen=True, kw_only=True)
class Variant(Rules):
    """A file in `games/` defines one as `RULES`; docs/development.md walks through one."""

    factory: Callable[[Master], None]
    cuts: tuple[Family, ...] = ()  # in the order in which they are separated
    default_cuts: tuple[Family, ...] = ()
    procedures: Mapping[str, type[Procedure]] = field(default_factory=dict)  # the first is its own paper's

    def __post_init__(self) -> None:
        for family in (*self.cuts, *self.default_cuts):
            self.require(f"the cut family {family.name!r}", family.assumes)
        if len({family.name for family in self.cuts}) < len(self.cuts) or not set(self.default_cuts) <= set(self.cuts):
            raise InputError(f"the {self.name} game must list each of its cut families once, the default ones too")
        for name, procedure in self.procedures.items():
            self.require(f"the procedure {name!r}", procedure.assumes)


def all_families() -> dict[str, Family]:
    return {family.name: family for name in catalogue() for family in Variant.named(name).cuts}


def select_families(variant: str, cuts: str | Iterable[str] | None) -> tuple[Family, ...]:
    """The cut families that a selection such as "default,c,-move", "all" or "none" names."""
    rules = Variant.named(variant)
    if cuts is None:
        return rules.default_cuts
    if not isinstance(cuts, Iterable):
        raise InputError(f"cuts: expected names of cut families, not {shown(cuts)}")
    known = {family.name: (family,) for family in rules.cuts} | dict(zip(GROUPS, (rules.default_cuts, rules.cuts, ())))
    words = [str(word).strip() for word in (cuts.split(",") if isinstance(cuts, str) else cuts)]
    chosen = set(rules.default_cuts if words and words[0][:1] in ("-", "+") else ())
    for word in filter(None, words):
        name = word.lstrip("+-")
        if name not in known:
            refusal = f"cuts: the {rules.name} game has no cut family {shown(name)}"
            if other := all_families().get(name):
                rules.require(f"{refusal}: it", other.assumes)
            raise InputError(f"{refusal}; {hint('', known)}")
        chosen = chosen - set(known[name]) if word.startswith("-") else chosen | set(known[name])
    return tuple(family for family in rules.cuts if family in chosen)
