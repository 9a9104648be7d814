"""A model as arrays and polynomials in the user's own numbers, and what is refused."""
