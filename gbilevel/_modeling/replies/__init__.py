"""What one plan is worth: the follower's reply, its ties, and the leader's best completion."""
