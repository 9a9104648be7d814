"""The blocks from which the games' factories put their Gurobi models together."""
