"""Least squares from an R factor, and its tests, intervals and covariances."""
