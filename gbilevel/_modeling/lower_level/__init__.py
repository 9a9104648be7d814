"""What one plan is worth: the followers' replies, their ties, and the leader's best completion."""
