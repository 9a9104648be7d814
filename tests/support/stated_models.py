"""Models that are given as data: levels, variables, rows and objectives by name."""

import gurobipy as gp
from gurobipy import GRB

import gbilevel


def stated(data, env=None):
    """The model, and its variables by name."""
    model = gbilevel.BilevelModel(env=env)
    levels, named = {"leader": model.leader, "follower": model.follower}, {}
    for name in sorted(data["objectives"].keys() - levels.keys()):
        levels[name] = model.addFollower(name)

    def ends(item):
        return [sign * GRB.INFINITY if item[key] is None else float(item[key]) for sign, key in ((-1, "lb"), (1, "ub"))]

    def body(item):
        linear = gp.quicksum(float(factor) * named[name] for name, factor in item.get("linear", {}).items())
        return linear + gp.quicksum(float(f) * named[a] * named[b] for a, b, f in item.get("quadratic", ()))

    for one in data["variables"]:
        named[one["name"]] = levels[one["level"]].addVar(*ends(one), vtype=one["type"], name=one["name"])
    for row in sorted(data["rows"], key=lambda row: row["level"] == "leader"):
        left, side = body(row), float(row["rhs"])
        made = {"<=": left <= side, ">=": left >= side, "==": left == side}[row["sense"]]
        made = levels[row["level"]].addConstr(made, row["name"])
        for dual in (dual for dual in data.get("duals", ()) if dual["row"] == row["name"]):
            named[dual["name"]] = levels[row["level"]].dual(made, *ends(dual), name=dual["name"])
    for name, goal in data["objectives"].items():
        sense = GRB.MAXIMIZE if goal["sense"] == "max" else GRB.MINIMIZE
        levels[name].setObjective(body(goal) + float(goal.get("constant", 0)), sense)
    return model, named
