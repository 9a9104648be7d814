"""The methods for general models. Each file says what it takes; `auto` is the first that takes and suits a model."""

from __future__ import annotations

from gbilevel._errors import InputError
from gbilevel._modeling.form.standard import Standard
from gbilevel._modeling.methods import dualisation, kkt, knapsack, one_plan, sampling, strong_duality, value_function
from gbilevel._modeling.methods.base import Method

_FILES = (one_plan, knapsack, dualisation, kkt, strong_duality, value_function, sampling)
METHODS = {part.METHOD.name: part.METHOD for part in _FILES}


def method_for(form: Standard, name: str, hooked: bool) -> Method:
    def objection(method: Method) -> str | None:
        return (
            "it cannot take account of separators and callbacks"
            if hooked and not method.takes_hooks
            else method.objection(form)
        )

    if name in METHODS:
        if reason := objection(METHODS[name]):
            raise InputError(f"method: {name} cannot solve this model, as {reason}")
        return METHODS[name]
    taking = None
    for method in METHODS.values():
        if (reason := objection(method)) is None:
            if method.suits(form):
                return method
            taking = taking or method
    if taking is None:
        raise InputError(reason)  # the last is the most general, so its reason is the one to give
    return taking
