"""The methods for general models. Each file says what it takes; the first that takes a model solves it."""

from __future__ import annotations

from gbilevel._errors import InputError
from gbilevel._modeling.form.standard import Standard
from gbilevel._modeling.methods import kkt, one_plan, value_function
from gbilevel._modeling.methods.base import Method

METHODS = (one_plan.METHOD, kkt.METHOD, value_function.METHOD)


def method_for(form: Standard) -> Method:
    for method in METHODS:
        if (objection := method.objection(form)) is None:
            return method
    raise InputError(objection)  # the last is the most general, so its reason is the one to give
