"""From the user's numbers to ones that Gurobi's absolute tolerances suit."""
