"""What the value function method adds to its master problem. Each file says what it assumes."""
