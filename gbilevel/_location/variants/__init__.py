"""A Gurobi model factory for each game. Each module has `build`, `FAMILIES` and `DEFAULT`."""

from __future__ import annotations

from collections.abc import Iterable

from gbilevel._errors import InputError, hint, shown
from gbilevel._location.variants import capacity, centroid, dynamic, scenarios, static

FACTORIES = {"static": static, "scenarios": scenarios, "capacity": capacity, "dynamic": dynamic, "centroid": centroid}


def select_families(variant: str, cuts: str | Iterable[str] | None) -> tuple[str, ...]:
    """The cut families that a selection such as "default,c,-move", "all" or "none" names."""
    factory = FACTORIES[variant]
    groups = {"default": factory.DEFAULT, "all": factory.FAMILIES, "none": ()}
    if cuts is None:
        return factory.DEFAULT
    if not isinstance(cuts, Iterable):
        raise InputError(f"cuts: expected names of cut families, not {shown(cuts)}")
    words = [str(word).strip() for word in (cuts.split(",") if isinstance(cuts, str) else cuts)]
    chosen = set(factory.DEFAULT if words and words[0][:1] in ("-", "+") else ())
    for word in filter(None, words):
        name = word.lstrip("+-")
        if name not in groups and name not in factory.FAMILIES:
            known = [*factory.FAMILIES, *groups]
            raise InputError(f"cuts: the {variant} game has no cut family {shown(name)}; {hint('', known)}")
        members = set(groups.get(name, [name]))
        chosen = chosen - members if word.startswith("-") else chosen | members
    return tuple(name for name in factory.FAMILIES if name in chosen)
