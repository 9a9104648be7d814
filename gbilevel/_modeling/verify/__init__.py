"""The one verifier. It works in the user's own numbers, with none of the methods' presolve, units or solutions."""
