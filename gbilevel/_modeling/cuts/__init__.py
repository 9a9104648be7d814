"""What the value function method adds to its master problem."""
