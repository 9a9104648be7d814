"""The methods for general models. Each file says what it takes; `auto` is the first that takes and suits a model."""

from __future__ import annotations

from collections.abc import Iterator

from gbilevel._errors import InputError
from gbilevel._modeling.methods import dualisation, enumeration, kkt, knapsack, strong_duality, value_function
from gbilevel._modeling.methods.base import Method
from gbilevel._modeling.standard_form.form import StandardForm

METHODS: dict[str, Method] = {}


def register(method: Method) -> None:
    """Make it known by its name. `auto` prefers those that came earlier."""
    METHODS[method.name] = method


for _method in (
    enumeration.ONE_PLAN, knapsack.METHOD, dualisation.METHOD, kkt.METHOD, strong_duality.METHOD,
    value_function.METHOD, value_function.SAMPLING, enumeration.METHOD,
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
    taking = []
    for method in METHODS.values():
        if objection(method) is None:
            taking.append(method)
            if method.suits(form):
                yield method
    if not taking:
        raise InputError(objection(value_function.SAMPLING))  # it is the most general
    yield from (method for method in taking if not method.suits(form))
