"""Who answers a plan: the follower by Gurobi's solution pool, and what both solvers share."""
