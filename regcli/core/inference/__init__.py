"""Least squares from a factor, and its tests, intervals and covariances."""
