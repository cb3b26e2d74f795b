"""Searches among the subsets of the terms."""
