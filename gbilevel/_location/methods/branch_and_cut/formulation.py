"""A game's master problem in the user's hands."""

from __future__ import annotations

from collections.abc import Iterator
from functools import cached_property
from typing import Any

import gurobipy as gp
import numpy as np
from gurobipy import GRB

from gbilevel._engine.environment import start_env
from gbilevel._engine.parameters import changed_params
from gbilevel._engine.rows import linear_terms
from gbilevel._engine.run import EXACT, Run
from gbilevel._errors import InputError, one_of, shown
from gbilevel._location.data.instance import Instance
from gbilevel._location.game import Game
from gbilevel._location.masters.family import Family
from gbilevel._location.masters.master import Master
from gbilevel._location.methods.variant import Variant

# Gurobi's own cuts slow the nodes by more than they save, and its heuristics know nothing of the follower.
_TUNED = {"Cuts": 0, "Heuristics": 0, "Presolve": 2}


class Formulation:
    """A plain `gurobipy.Model` of a game, with its variables by label. `gbilevel.formulate` makes one.

    Add side constraints over `open` and variables of your own, set parameters, and pass it to
    `gbilevel.solve`. Optimising `model` yourself solves only a relaxation. Use it in a `with`
    block, or call `dispose`, to release the licence.

    Attributes:
        model: The `gurobipy.Model`. It maximises, in rescaled money.
        instance: The game.
        stance: The stance for which it was built.
        cuts: The names of its cut families.
    """

    def __init__(
        self, game: Game, families: tuple[Family, ...], subsets: str, env: gp.Env | None, run: Run | None = None
    ) -> None:
        """With a `run`, building it obeys that solve's limits."""
        self._subsets = one_of(subsets, ("greedy", "auxiliary"), "subsets")
        self._game = game
        self._env = env or start_env()
        self._owns_env = env is None
        self.instance: Instance = game.instance
        self.stance: str = game.stance
        self.cuts: tuple[str, ...] = tuple(family.name for family in families)
        self.model: gp.Model = gp.Model(game.rules.name, env=self._env)
        try:
            theirs = changed_params(self.model)  # from the environment or gurobi.env
            for name, value in (EXACT | _TUNED | {"MIPGapAbs": 0.98 * game.scale.step}).items():
                if name not in theirs:
                    self.model.setParam(name, value)
            self._master = Master(self.model, game, families, run)
            Variant.named(game.instance.variant).factory(self._master)
        except BaseException:
            self.dispose()
            raise
        self.model.update()
        self._own_rows = self.model.getConstrs()
        self._built = self._state()

    def __enter__(self) -> Formulation:
        return self

    def __exit__(self, *error: object) -> None:
        self.dispose()

    def dispose(self) -> None:
        """Free the Gurobi model, and the environment if it was started for it."""
        self.model.dispose()
        if self._owns_env:
            self._env.dispose()

    @cached_property
    def open(self) -> gp.tupledict[str, gp.Var]:
        """By site: the leader opens it."""
        return gp.tupledict(zip(self.instance.sites, self._master.pick(self._master.columns.open)))

    @cached_property
    def follower(self) -> gp.tupledict[tuple[str, str], gp.Var]:
        """By market and site: the follower has it open."""
        return self._labelled(self._master.columns.rival, [(market.name,) for market in self.instance.markets])

    @cached_property
    def held(self) -> gp.tupledict[tuple[str, str, str], gp.Var]:
        """By market, customer and site: it is the customer's favourite open site, and the leader's.

        Pairs that can never be held are absent, so read it with `held.get(key, 0)`.
        """
        keys = [(market.name, customer) for market in self.instance.markets for customer in market.customers]
        return self._labelled(self._master.columns.held, keys)

    @property
    def income(self) -> gp.LinExpr:
        """The worst market's income plus bonus, or less target, in the user's money."""
        scale = self._game.scale
        worst = self._master.variables[self._master.columns.worst]
        return abs(scale.unit) * worst + float(np.sign(scale.unit) * scale.offset)

    def _labelled(self, table: np.ndarray, keys: list[Any]) -> gp.tupledict[Any, gp.Var]:
        variables = self._master.variables
        sites = self.instance.sites
        return gp.tupledict({(*keys[k], sites[i]): variables[table[k, i]] for k, i in np.argwhere(table >= 0)})

    def _state(self) -> dict[str, Any]:
        model = self.model
        master = self._master
        others = master.variables[self._game.sites :]
        return {
            "objective": (model.getAttr("Obj", master.variables), model.ModelSense, model.ObjCon, model.NumQNZs),
            "variables other than `open`": [model.getAttr(key, others) for key in ("LB", "UB", "VType")],
            "variable types": model.getAttr("VType", master.variables),
            "rows": [model.getAttr(key, self._own_rows) for key in ("RHS", "Sense")],
        }

    def _check_additions(self) -> None:
        """A plan's true value is computed from the instance, so additions may only restrict the plans."""
        model = self.model
        ours = self._master.variables
        model.update()
        advice = "side constraints may use `open` and your own variables; for more, see gbilevel.to_model"
        if any(part.index < 0 for part in ours) or any(part.index < 0 for part in self._own_rows):
            raise InputError(f"formulation: part of the factory's model was removed; {advice}")
        changed = [key for key, state in self._state().items() if state != self._built[key]]
        if changed or model.NumObj > 1 or any(variable.Obj for variable in model.getVars()[len(ours) :]):
            raise InputError(f"formulation: its {(changed or ['objective'])[0]} changed; {advice}")
        for site, variable, fixed in zip(self.instance.sites, ours, self._game.fixed):
            if fixed >= 0 and (fixed > variable.LB or fixed < variable.UB):
                raise InputError(f"formulation: site {shown(site)} is fixed, but its bounds were widened")
        for variable in _variables_in(self._additions()):
            if self._game.sites <= variable.index < len(ours):
                raise InputError(f"formulation: an added constraint uses {variable.VarName}; {advice}")

    def _additions(self) -> list[Any]:
        model = self.model
        getters = {getattr(GRB, name): name[10:] for name in dir(GRB) if name.startswith("GENCONSTR_")}
        methods = {name[12:].upper(): getattr(model, name) for name in dir(model) if name.startswith("getGenConstr")}
        return [
            [model.getRow(constraint) for constraint in model.getConstrs()[len(self._own_rows) :]],
            [model.getQCRow(constraint) for constraint in model.getQConstrs()],
            [model.getSOS(group) for group in model.getSOSs()],
            [methods[getters[general.GenConstrType]](general) for general in model.getGenConstrs()],
        ]


def _variables_in(part: Any) -> Iterator[gp.Var]:
    if isinstance(part, list | tuple):
        for item in part:
            yield from _variables_in(item)
    elif isinstance(part, gp.QuadExpr):
        pairs = [(part.getVar1(k), part.getVar2(k)) for k in range(part.size())]
        yield from _variables_in([pairs, part.getLinExpr()])
    elif isinstance(part, gp.Var | gp.LinExpr):
        yield from linear_terms(part)[0]
