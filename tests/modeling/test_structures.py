"""Each cut, bound and reformulation that rests on a structure, against enumeration; and how `auto` shares out time."""

import math
import time

import numpy as np
import pytest
from cases import STANCES
from gurobipy import GRB
from structures import PRICED, SWITCHED, Dice, as_model, optimum, structure_verdict

import gbilevel
from gbilevel._engine.graphs import components
from gbilevel._modeling import methods, racing, scouting
from gbilevel._modeling.lower_level.screening import Screen
from gbilevel._modeling.methods import branching, steps
from gbilevel._modeling.reformulation.networks import network_of
from gbilevel._modeling.standard_form.blocks import all_blocks
from gbilevel._modeling.standard_form.form import StandardForm

pytestmark = pytest.mark.halved
RIGHT = {"proven", "infeasible", "unbounded", "skipped"}
WAYS = {
    "flow_interdiction": ("dualisation", "strong-duality", "kkt", "support"),
    "road_closures": ("strong-duality", "kkt", "support"),
    "detours": ("dualisation", "strong-duality", "kkt"),
    "delays": ("dualisation", "strong-duality", "support"),
    "line_outages": ("support",),
    "knockouts": ("support", "kkt"),
    "packing": ("value-function", "cover"),
    "cliques": ("cover",),
    "binary_program": ("value-function",),
    "tolls": ("strong-duality",),
    "guards": ("strong-duality",),
}


def solved(family, seed, **options):
    with as_model(SWITCHED[family](Dice(seed))) as model:
        return gbilevel.solve(model, **options)


@pytest.mark.parametrize("family", WAYS)
def test_each_method_has_the_optimum(family, seeds, monkeypatch):
    monkeypatch.setattr(steps, "_PLAIN_SECONDS", 0)  # so that improving steps are used at once
    proving = set()
    for seed in seeds(8):
        for method in ("auto", *WAYS[family]):
            found = structure_verdict(family, seed, STANCES[0] if seed % 4 == 3 else "optimistic", method)
            assert found in RIGHT, (seed, method)
            proving |= {method} if found == "proven" else set()
    assert "auto" in proving and len(proving) > 1


def test_steps_are_learnt_and_cuts_are_added_at_nodes(monkeypatch):
    monkeypatch.setattr(steps, "_PLAIN_SECONDS", 0)
    assert any(solved("binary_program", seed).statistics.cuts.get("step") for seed in range(30))
    assert any(solved("packing", seed).statistics.cuts.get("packing") for seed in range(30))


@pytest.mark.parametrize(
    ("family", "method"),
    [
        ("road_closures", "strong-duality"),
        ("line_outages", "support"),
        ("cliques", "cover"),
        ("tolls", "strong-duality"),
        ("guards", "strong-duality"),
    ],
)
def test_auto_sees_the_structure(family, method):
    model = PRICED[family](Dice(1))[0] if family in PRICED else as_model(SWITCHED[family](Dice(1)))
    assert next(methods.methods_for(StandardForm(model._problem(), False), "auto", False)).name == method


def test_blocks_and_networks_are_told_from_other_matrices():
    def networks(family):
        form = StandardForm(as_model(SWITCHED[family](Dice(1)))._problem(), False)
        return [network_of(form, block) is not None for block in all_blocks(form)]

    assert networks("road_closures") == [True, True]
    assert not all(networks("knockouts")) and not all(networks("line_outages"))


def test_an_odd_cycle_is_no_network():
    """Its vertex is a half on each edge, which no binary could stand for."""
    model = gbilevel.BilevelModel()
    price, y = model.leader.addVar(ub=0.5), model.follower.addVars(3, ub=1)
    model.follower.addConstrs(y[k] + y[(k + 1) % 3] <= 1 for k in range(3))
    model.follower.setObjective(y.sum() - price * y[0], GRB.MAXIMIZE)
    model.leader.setObjective(price * y[0], GRB.MAXIMIZE)
    assert gbilevel.solve(model, method="strong-duality").objective == pytest.approx(0.25)


def test_components(seeds):
    from scipy.sparse import csgraph, csr_array

    for seed in seeds(20):
        ends = np.random.default_rng(seed).integers(30, size=(2, 25))
        _, labels = csgraph.connected_components(csr_array((np.ones(25), tuple(ends)), (30, 30)), directed=False)
        assert components(30, *ends).tolist() == labels.tolist()


def test_the_screen_settles_most_plans_and_none_that_is_better(monkeypatch):
    unsettled, counts = Screen.unsettled, np.zeros(2)

    def watched(self, plans):
        left = unsettled(self, plans)
        counts[:] += len(plans), len(left)
        return left

    monkeypatch.setattr(Screen, "unsettled", watched)
    for seed in (1, 2, 4):
        best = optimum("line_outages", seed, "optimistic")
        assert solved("line_outages", seed, method="support").objective == pytest.approx(best)
    assert counts[1] < 0.7 * counts[0]


@pytest.mark.parametrize("family", ["line_outages", "knockouts"])
def test_a_stated_dual_bound_proves_and_says_so(family, seeds):
    for seed in seeds(4):
        bound = 200 * max(Dice(seed).unit, 1) if family == "line_outages" else 200 * Dice(seed).unit
        assert structure_verdict(family, seed, "optimistic", dual_bound=bound) in RIGHT, seed
    result = solved(family, 1, dual_bound=1e6)
    assert result.method in ("dualisation", "strong-duality") and "assume your dual_bound of 1e+06" in result.notes[0]
    assert not solved(family, 1).notes


@pytest.mark.parametrize(
    ("family", "bound", "cause"),
    [("knockouts", value, "a finite number above zero") for value in (0, math.inf, math.nan, "9", True)]
    + [("cliques", 5, "no duals")],
)
def test_a_dual_bound_that_makes_no_sense_is_refused(family, bound, cause):
    with pytest.raises(gbilevel.InputError, match=cause):
        solved(family, 1, dual_bound=bound)
    with pytest.raises(gbilevel.InputError, match="general models only"):
        gbilevel.solve(gbilevel.generate("static", sites=3), dual_bound=5)


def test_a_rival_proves_what_the_first_method_never_would(monkeypatch):
    def dawdle(task):
        while True:
            time.sleep(0.002)
            task.pause(None)

    monkeypatch.setitem(methods.METHODS, "support", methods.METHODS["support"]._replace(solve=dawdle))
    monkeypatch.setattr(racing, "_FIRST_TURN", 0.05)
    monkeypatch.setattr("gbilevel._modeling.proving._LEAST_SECONDS", math.inf)
    result = solved("knockouts", 1)
    assert (result.status, result.objective) == ("optimal", pytest.approx(optimum("knockouts", 1, "optimistic")))
    assert result.methods_run[0] == "support" != result.method


@pytest.mark.parametrize("family", ["road_closures", "knockouts", "tolls"])
def test_turns_and_scouts_in_every_pause_change_no_optimum(family, seeds, monkeypatch):
    monkeypatch.setattr(racing, "_FIRST_TURN", 0)
    monkeypatch.setattr(scouting, "_FIRST_SECONDS", 0)
    for seed in seeds(6):
        assert structure_verdict(family, seed, "optimistic") in RIGHT, seed


def tuning():
    """The penalty and the dead zone of a regression, by validation."""
    rng = np.random.default_rng(0)
    features = rng.normal(size=(21, 3)).round(2)
    target = (features @ [1, -1.5, 0.7] + rng.normal(size=21) / 2).round(2)
    model = gbilevel.BilevelModel()
    penalty, zone, errors = model.leader.addVar(0.05, 8), model.leader.addVar(ub=1), model.leader.addMVar(21)
    for fold in range(3):
        level, tested = model.addFollower(f"fold {fold}"), np.arange(21) // 7 == fold
        weights, losses = level.addMVar(3, lb=-np.inf), level.addMVar(14)
        for sign in (1, -1):
            level.addConstr(sign * (features[~tested] @ weights - target[~tested]) <= zone + losses)
            model.leader.addConstr(
                sign * (features[tested] @ weights - target[tested]) <= errors[7 * fold : 7 * fold + 7]
            )
        level.setObjective(weights @ weights + penalty * losses.sum())
    model.leader.setObjective(errors.sum())
    return model


def test_a_plan_comes_from_the_relaxation(monkeypatch):
    monkeypatch.setattr(branching._Tree, "_review", lambda self, point: None)
    model, visit = tuning(), scouting.Scout.visit

    def until_a_plan(self, node):
        visit(self, node)
        if self.run.tracker.best is not None:
            self.run.clock.interrupt()

    monkeypatch.setattr(scouting.Scout, "visit", until_a_plan)
    result = gbilevel.solve(model, time_limit=60)
    assert result.status == "interrupted" and result.objective > 0 and gbilevel.check(model, result) == []


def test_a_solution_that_waits_is_not_lost_at_a_limit(monkeypatch):
    review = branching._Tree._review

    def interrupted(self, point):
        review(self, point)
        self.run.clock.interrupt()
        self.run.clock.check()

    monkeypatch.setattr(branching, "_FIRST_SECONDS", math.inf)
    monkeypatch.setattr(branching._Tree, "_review", interrupted)
    assert gbilevel.solve(PRICED["tolls"](Dice(1))[0]).objective is not None


def parallel_roads(lengths):
    model = gbilevel.BilevelModel()
    flow = model.follower.addVars(len(lengths))
    model.follower.addConstr(flow.sum() == 1)
    return model, flow, flow.prod(dict(enumerate(lengths)))


@pytest.mark.parametrize("method", ["auto", "kkt", "strong-duality", "dualisation"])
def test_a_quadratic_budget_is_not_read_as_its_linear_part(method):
    model, flow, length = parallel_roads([1, 2, 7, 9])
    shut = model.leader.addVars(3, vtype="B")
    model.leader.addConstr(shut.sum() - shut[0] * shut[1] <= 1)
    model.follower.addConstrs(flow[k] <= 1 - shut[k] for k in shut)
    model.follower.setObjective(length)
    model.leader.setObjective(length, GRB.MAXIMIZE)
    assert gbilevel.solve(model, method=method).objective == pytest.approx(7)


@pytest.mark.parametrize("method", ["kkt", "strong-duality", "dualisation"])
def test_a_path_that_no_plan_changes(method):
    model, _, length = parallel_roads([3, 2, 7])
    model.leader.addConstr((spare := model.leader.addVars(2, vtype="B")).sum() <= 1)
    model.follower.setObjective(length)
    model.leader.setObjective(length + spare.sum(), GRB.MAXIMIZE)
    assert gbilevel.solve(model, method=method).objective == pytest.approx(3)


@pytest.mark.parametrize("method", ["auto", "strong-duality"])
def test_a_separator_may_split_a_flow(method):
    model, flow, length = parallel_roads([1, 10])
    toll = model.leader.addVar(ub=50)
    model.follower.setObjective(length + toll * flow[0])
    model.leader.setObjective(toll * flow[0], GRB.MAXIMIZE)
    halved = gbilevel.solve(
        model, method=method, separators=lambda point: [flow[0] <= 0.5] * (point.value(flow[0]) > 0.501)
    )
    assert (halved.status, halved.objective) == ("optimal", pytest.approx(4.5))


def test_a_free_round_trip_on_a_shared_capacity_is_a_vertex():
    model = gbilevel.BilevelModel()
    toll, (go, back, stay) = model.leader.addVar(ub=3), model.follower.addVars(3, ub=1).values()
    model.follower.addConstr(go - back + stay == 0)
    model.follower.addConstr(back - go - stay <= 0)
    model.follower.addConstr(go + back <= 1)
    model.follower.setObjective((1 + toll) * go - back + stay)
    model.leader.setObjective(8 * go, GRB.MAXIMIZE)
    assert gbilevel.solve(model).objective == pytest.approx(4)


@pytest.mark.parametrize("family", ["cliques", "knockouts"])
def test_a_cutoff_goes_to_a_master_in_the_leaders_money(family):
    best = optimum(family, 1, "optimistic")
    result = solved(family, 1, params={"Cutoff": best - 1})
    assert result.objective == pytest.approx(best) and result.method not in ("cover", "support")


def test_a_networks_limit_on_duals_is_reached():
    """In the exported model, as a solve's safeguards would make up for a limit that is too low."""
    model = gbilevel.BilevelModel()
    cut, flow = model.leader.addVars(2, vtype="B"), model.follower.addVars(3, ub=[7, 5, 20])
    model.leader.addConstr(cut.sum() <= 1)
    model.follower.addConstr(flow[0] + flow[1] == flow[2])
    model.follower.addConstrs(flow[k] <= room * (1 - cut[k]) for k, room in enumerate((7, 5)))
    model.follower.setObjective(flow[2], GRB.MAXIMIZE)
    model.leader.setObjective(flow[2])
    with model.reformulate("dualisation") as single:
        single.optimize()
        assert single.ObjVal == pytest.approx(5)


def test_the_duality_cut_is_tight_where_the_leader_does_its_worst():
    model = gbilevel.BilevelModel()
    x, y = model.leader.addVar(ub=4), model.follower.addVars(2)
    model.follower.addConstr(2 * y[0] + 3 * y[1] + x <= 10)
    model.follower.setObjective(y.sum(), GRB.MAXIMIZE)
    model.leader.setObjective(y[0] + 2 * y[1])
    result = gbilevel.solve(model, method="kkt")
    assert (result.status, result.objective) == ("optimal", pytest.approx(3))


def test_the_screen_keeps_plans_that_are_only_a_little_better():
    model = gbilevel.BilevelModel()
    out, shed = model.leader.addVars(5, vtype="B"), model.follower.addVar(ub=4000)
    sent, arrives = model.follower.addVars(5, ub=[20, 23, 21, 24, 22]), model.follower.addVars(5, lb=-30, ub=30)
    model.leader.addConstr(out.sum() <= 2)
    model.follower.addConstrs(arrives[k] == (1 - out[k]) * sent[k] for k in out)
    model.follower.addConstr(arrives.sum() + shed == 3000)
    model.follower.setObjective(shed)
    model.leader.setObjective(shed, GRB.MAXIMIZE)
    assert gbilevel.solve(model, method="support").objective == pytest.approx(3000 - 63)
