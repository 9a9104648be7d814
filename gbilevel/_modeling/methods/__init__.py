"""The methods for general models. Each file says what it takes; `auto` is the first that takes and suits a model."""

from __future__ import annotations

from collections.abc import Iterator
from functools import cache

from gbilevel._errors import InputError
from gbilevel._modeling.methods import cover, dualisation, enumeration, kkt, strong_duality, support, value_function
from gbilevel._modeling.methods.base import Method
from gbilevel._modeling.methods.knapsack import method as knapsack
from gbilevel._modeling.standard_form.form import StandardForm

METHODS: dict[str, Method] = {}


def register(method: Method) -> None:
    """Make it known by its name. `auto` prefers those that came earlier."""
    METHODS[method.name] = method


for _method in (
    enumeration.ONE_PLAN, knapsack.METHOD, support.METHOD, dualisation.METHOD, kkt.METHOD, strong_duality.METHOD,
    cover.METHOD, value_function.METHOD, value_function.SAMPLING, enumeration.METHOD,
):  # fmt: skip
    register(_method)


def methods_for(form: StandardForm, name: str, hooked: bool) -> Iterator[Method]:
    """The method of that name; or else all that take the model, the best first. It yields one, or refuses."""

    def objection(method: Method) -> str | None:
        if hooked and not method.takes_hooks:
            return "it cannot take account of separators and callbacks"
        return method.objection(form)

    if name in METHODS:
        if reason := objection(METHODS[name]):
            raise InputError(f"method: {name} cannot solve this model, as {reason}")
        yield METHODS[name]
        return
    waiting = dict(METHODS)
    takes = cache(lambda name: objection(METHODS[name]) is None)
    for turn in range(3):
        for method in [method for method in waiting.values() if turn or method.excels]:
            if takes(method.name) and (turn == 2 or method.suits(form)) and (turn or method.excels(form)):  # type: ignore[misc]
                yield waiting.pop(method.name)
    if len(waiting) == len(METHODS):
        raise InputError(objection(value_function.SAMPLING))  # it is the most general
