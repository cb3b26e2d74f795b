"""Influence, collinearity, and tests of the assumptions."""
