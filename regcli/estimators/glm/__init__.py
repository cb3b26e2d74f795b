"""Logistic and Poisson regression, and their kin."""
