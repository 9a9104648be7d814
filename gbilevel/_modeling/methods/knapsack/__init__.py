"""The method for knapsack interdiction."""
