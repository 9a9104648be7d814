"""Single-level models: the leader's problem, with conditions that make each follower's variables a reply."""
