"""The search's kernels for customers who split their demand. They work in double precision throughout."""
