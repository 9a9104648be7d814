"""An instance, its checks, the generators, and what a game must declare."""
