"""Every tolerance of the general models, and every limit on the range of their numbers.

Read one where it is used, as `tolerances.NAME`: a test makes each a hundred times looser and demands a failure.
A margin that only saves time is a multiple of the tolerance that it must clear.
"""

# The noise of arithmetic, relative to the terms involved.

ROUNDING = 2e-15  # a sum in double precision
STORED = 2e-14  # a value that a solver or a result has handled, and so has fifteen digits
SOLVED = 1e-12  # an optimum or a bound, after a solver's many pivots
DECIMAL = 5e-12  # a cost this near to a short decimal is that decimal, as 19.99 - 17.99 is 2
CONVEX = 1e-10  # an eigenvalue this far below zero is that of a singular sum of squares
TYPED = 1e-7  # a number that a person typed or copied, where it only has to meet a constant

# The methods' tolerances, in the units of the standard form.

INTEGRAL = 1e-9  # a number this near to a whole one is whole; Gurobi allows no less
FEASIBLE = 1e-8  # how far a solver may pass a row, or leave a reduced cost on the wrong side
TIE = 1e-7  # of the follower's finest cost: a reduced cost, or a difference in continuous cost, that is none
GAP = 1e-6  # of the leader's finest gain: a plan that is better by less is not looked for
NONLINEAR_GAP = 1e-7  # of the optimum, likewise; Gurobi's nonlinear solvers close no finer gap

# The verifier's, relative to the terms of a row or a derivative in the user's own numbers.

VISIBLE = 1e-6  # of the least amount that matters to a variable: a violation or a move that counts
LINEAR_PRECISION = 1e-9  # a vertex of a linear model, which is solved for directly
NONLINEAR_PRECISION = 1e-6  # a point that an iterative method has only approached

# Ratios of the largest number to the smallest. From the first, Gurobi gets careful settings and a proof needs a
# second opinion. Beyond the second, double precision supports no proof.

DELICATE_ROW = 1e5
WIDEST_ROW = 3e9
DELICATE_OBJECTIVE = 1e6  # also the widest tier: more than that does not fit in a row
WIDEST_OBJECTIVE = 1e12
DELICATE_CONSTANT = 1e7  # a right side or a bound, to a variable's usual size
WIDEST_CONSTANT = 1e13
DELICATE_CURVATURE = 1e6  # along a flat direction, the tolerance on the gradient lets a reply wander
WIDEST_CURVATURE = 1e8

# Sizes, in the units of the standard form.

BIG_M = 1e4  # times its row's smallest, a coefficient turns its variable's rounding error into a real amount
LARGEST_BIG_M = 1e7  # of a cut, and in steps of a grid: an integer that is off by INTEGRAL then moves it by 0.01
LARGE_BOUND = 1e5  # mostly stands for "none", and a vertex out there has lost its last digits
HUGE_BOUND = 1e12  # is set aside, as no row can be met to FEASIBLE beside it

# What gurobipy itself does to a model. These are facts, not choices.

GUROBI_INFINITY = 1e20  # a bound or a right side from here is infinite
GUROBI_ZERO = 1e-13  # a coefficient below this is dropped
