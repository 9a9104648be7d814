"""Cut families, one a file: arrays in, inequalities out, no solver state.

Every cut keeps, for each plan, a reply that the stance could pick. In the pessimistic stance that
is a worst reply to which no site can be added without loss (`payoff.saturated`).
"""
