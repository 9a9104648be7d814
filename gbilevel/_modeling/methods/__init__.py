"""The methods for general models. Each file says what it takes; `auto` is the first that excels, or else suits."""

from __future__ import annotations

from collections.abc import Callable, Collection, Iterator
from functools import cache

from gbilevel._errors import InputError
from gbilevel._modeling.methods import cover, dualisation, enumeration, kkt, strong_duality, support, value_function
from gbilevel._modeling.methods.base import Method
from gbilevel._modeling.methods.knapsack import method as knapsack
from gbilevel._modeling.standard_form.form import StandardForm

METHODS: dict[str, Method] = {}
_LIMITS = ("Cutoff", "BestObjStop", "BestBdStop", "NodeLimit", "SolutionLimit", "IterationLimit", "WorkLimit")


def register(method: Method) -> None:
    """Make it known by its name. `auto` prefers those that came earlier."""
    METHODS[method.name] = method


for _method in (
    enumeration.ONE_PLAN, knapsack.METHOD, support.METHOD, dualisation.METHOD, kkt.METHOD, strong_duality.METHOD,
    cover.METHOD, value_function.METHOD, value_function.SAMPLING, enumeration.METHOD,
):  # fmt: skip
    register(_method)


def methods_for(form: StandardForm, name: str, hooked: bool, params: Collection[str] = ()) -> Iterator[Method]:
    """The method of that name; or else all that take the model, the best first. It yields one, or refuses."""

    def objection(method: Method) -> str | None:
        if hooked and not method.takes_hooks:
            return "it cannot take account of separators and callbacks"
        if not method.takes_limits and (limits := [name for name in params if name in _LIMITS]):
            return f"it cannot take account of {limits[0]}"
        return method.objection(form)

    if name in METHODS:
        if reason := objection(METHODS[name]):
            raise InputError(f"method: {name} cannot solve this model, as {reason}")
        yield METHODS[name]
        return
    takes = cache(lambda method: objection(method) is None)
    ranks: list[Callable[[Method], object]] = [
        lambda method: method.excels and not hooked and takes(method) and method.suits(form) and method.excels(form),
        lambda method: takes(method) and method.suits(form),
        takes,
    ]
    waiting = dict(METHODS)
    for has_rank in ranks:
        yield from (waiting.pop(method.name) for method in list(waiting.values()) if has_rank(method))
    if len(waiting) == len(METHODS):
        raise InputError(objection(value_function.SAMPLING))  # it is the most general
