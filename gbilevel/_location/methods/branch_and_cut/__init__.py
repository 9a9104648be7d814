"""Branch-and-cut: Gurobi solves the factory's master problem, and cuts are added at each candidate."""
