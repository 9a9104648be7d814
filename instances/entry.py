"""A separator, as docs/for-researchers.md derives it."""


def entry(candidate):
    """If the follower enters against this plan, it does so against every smaller one."""
    x, z = candidate.formulation.open, candidate.formulation.follower
    if any(candidate.reply.values()) and not any(candidate.follower.values()):
        return z.sum() + sum(x[site] for site in x if site not in candidate.leader) >= 1
