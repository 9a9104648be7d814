"""What a method for general models declares, what it is given, and the objections that several share."""

from __future__ import annotations

from collections.abc import Callable, Iterable
from typing import NamedTuple

from gbilevel._engine.callbacks import Node
from gbilevel._errors import shown
from gbilevel._modeling.lower_level.evaluator import Evaluator
from gbilevel._modeling.reformulation.single_level import SingleLevel
from gbilevel._modeling.standard_form.form import StandardForm


class Task:
    """One attempt at a proof. A method has plans evaluated, and tightens the tracker's bound on all others."""

    def __init__(self, evaluator: Evaluator, *, second_opinion: bool = False) -> None:
        self.evaluator = evaluator
        self.form = evaluator.form
        self.run = evaluator.run
        self.second_opinion = second_opinion  # then masters take another route than the first time
        self.delicate = False  # set by a master whose bound needs a second opinion
        # To be called often: it lets others have a turn.
        self.pause: Callable[[Node | None], None] = lambda node: self.run.clock.check()


class Method(NamedTuple):
    """A way to search the plans."""

    name: str
    objection: Callable[[StandardForm], str | None]  # why it cannot take this model; None if it can
    solve: Callable[[Task], None]
    has_master: bool = True
    takes_hooks: bool = True
    takes_limits: bool = True  # Gurobi parameters that end a master's search, such as Cutoff and NodeLimit
    suits: Callable[[StandardForm], bool] = lambda form: True  # else `auto` prefers a later method that takes the model
    excels: Callable[[StandardForm], bool] | None = None  # then, if it suits, it goes before the others
    races: bool = False  # it may get turns beside a method that is slow
    reformulate: Callable[[SingleLevel], None] | None = None  # states the single-level model, if there is an exact one


def has_integers(form: StandardForm) -> str | None:
    return "the follower has integer variables" if any(follower.discrete for follower in form.followers) else None


def continuous_linking(form: StandardForm, linking: Iterable[int], because: str) -> str | None:
    for k in linking:
        if not form.integer[k]:
            return (
                f"the leader's variable {shown(form.name(k))} is continuous and bears on the follower's reply, while "
                f"{because}, so an optimum need not exist; if it really moves in steps, such as cents, make it integer "
                "in that unit"
            )
    return None


def contested_general(form: StandardForm) -> str | None:
    for general in form.problem.generals:
        if general.columns & form.contested:
            return (
                f"the constraint {shown(general.name)} has a follower's variable, and only a linear or quadratic row "
                "can be made to hold under every tied reply"
            )
    return None
