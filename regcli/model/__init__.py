"""A specification and its data to a fitted model."""
