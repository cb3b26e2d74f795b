"""The rows that a model uses, bound to its formula, and the passes that reduce them to R factors."""
