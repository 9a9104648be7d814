"""The hand-set constants of the compiled methods. None affects which plan is optimal, only how soon it is found.

A unit of *work* is one step of an inner loop: a few nanoseconds.
"""

# The follower
BRANCH_BELOW_OPTIONS = 7  # with no more options than this, branching is cheaper than better prices
RESTART_FROM_OPTIONS = 60  # with more, the root's prices suggest a better first reply than local search finds
ROOT_PRICE_STEPS = 400  # the root's prices serve the whole tree, so they get the most steps
NODE_PRICE_STEPS = 30  # a node starts from its parent's prices
PRICE_MOMENTUM = 0.6  # damps the zigzag of subgradient steps

# The search
THREADS_BYTES = 2_000_000_000  # of working memory for all threads together; a large game gets fewer of them
POOL_BYTES = 100_000_000  # of stored replies, for each thread
FIRST_SLICE_WORK = 100_000  # a kernel returns this soon at first, so that the other threads get nodes
LONGEST_SLICE_WORK = 20_000_000  # and never later than this, so that incumbents and limits reach it
FIRST_SLICE_SECONDS = 0.1  # of searching between other work; easy games end within it

# The search with costs
TABLES = 9  # every node scans them all, and more seldom prune what these do not
NEW_TABLE_PLACE = 7  # in the queue: behind those that have proved useful
SOLVES_FOR_A_SWAP = 4  # a table costs more than a refutation, and neighbours' replies are alike
SOLVES_FOR_AN_ADDITION = 16  # these tables cost more still, and prune less
REFUTER_WORK = 200  # passes over the options, after which the exact follower and its prices are quicker

# The centroid search
STORED_REPLIES = 300  # the leaves scan them all
REPLIES_AT_A_NODE = 32  # an inner node mixes this many, as each is a row in every step
ROWS_AT_A_NODE = 48  # those and the replies made there; a multiple of the vector width
ASK_FROM_SITES = 4  # a reply made for one node pays only with this many sites left to choose
ASK_BELOW_SHARE = 1.26  # and only if the mixture is this near to pruning, which it does below 1
LOST_AT_A_SHARED_SITE = 0.4  # of the leader's fraction there; a substitute wins the rest back
MIXING_STEPS = 6  # a child starts from its parent's weights, so few are needed
UNITS_A_CUSTOMER = 30  # uneven demand is rounded up to about so many: little is lost, and few binary digits are needed

# The same with limited reach
COVERING_STEPS = 200  # at most, for the prices of unserved demand
COVERING_WORK = 200_000_000
FIRST_PRICE_STEP = 0.15  # the refuter's, as a share of a customer's demand
PRICE_COOLING = 0.8
PRICES_ALONE = 3  # steps that refute most plans; then it looks for a better reply too
RECALLED_REPLIES = 16  # stored ones, with which that begins

# The Huff search. An effort is: steps in a round, their first length, after how many in vain that halves, the most
# rounds, and the share of the gap that a round must close for another to follow.
HUFF_ROOT = (50, 1.6, 8, 30, 0.05)
HUFF_NODE = (13, 1.7, 5, 1, 0.0)  # a child starts from its parent's levels, and branching beats a second round
BRANCH_AT_FRACTION = 0.8  # of a site: the child that opens it is then much like its parent, and the other is not
HUFF_REPLIES = 128  # stored; every node ranks them all
NEW_REPLIES = 4  # of those, that a node hands to its children besides the ones that count
LEAST_WEIGHT = 0.003  # in the mixture, for a reply to count
NODES_A_REPLY = 3  # a reply made for one node's fractions costs about as much as the node

# The Lagrangian bounds. A stage is a number of steps, their first length, and after how many that has halved.
ROOT_STAGES = ((100, 2.0, 60.0), (400, 1.0, 100.0), (1500, 0.7, 100.0))  # the first gives a bound at once
NODE_STAGE = (150, 1.0, 30.0)  # a child starts from its parent's multipliers
NODE_BYTES = 200_000_000  # of open nodes, at which the branching ends
PLAY_STAGES = (30, 100, 300, 1000)  # rounds of fictitious play
CLIMB = 10.0  # the leader's first step there, in average fractions of a site

# The heuristic
RECENT_REPLIES = 48  # centroid replies remembered, to refute a move without solving the follower
REMEMBERED_PLANS = 1 << 14  # annealing returns to the same few plans again and again
LARGE_PAIRS = 100_000  # of a site and a customer, from which exact replies are too dear for every move
LONGEST_ROUND_WORK = 2**31  # several seconds; more rounds then do better than longer ones

# The heuristic's population
BREED_FROM_PAIRS = 5_000  # below, plain annealing on exact values finds the optimum at once
POPULATION = 12
ALIKE_SITES = 4  # plans that differ in no more compete for one place
REGION_SITES = 4.2  # of the plan's, in an average region
CROSSING_SHARE = 0.6  # of the children; the others have one parent
CHECKING_PASSES = (3, 200)  # over all pairs, in the exact check of a run's best plan: at first, and at most
MOVES_A_SITE = 4  # in a round, which is what a child gets
FIRST_ROUNDS = 5  # for a founder of the first population
LATER_ROUNDS = 25  # and of the others
DETERRENT_STEPS_A_SITE = 7
IDLE_BATCHES_A_SITE = (2, 1)  # of the best plan, after which the first population starts afresh, and a later one
IDLE_BATCHES_OF_FEW = 10  # where the leader has few sites, for each unit of patience
