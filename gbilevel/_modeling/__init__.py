"""General mixed-integer bilevel linear models."""
