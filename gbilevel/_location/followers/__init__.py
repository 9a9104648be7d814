"""Who answers a plan: Gurobi's solution pool, the papers' two steps, or a compiled kernel."""
