"""The search's kernels for the games with costs."""
