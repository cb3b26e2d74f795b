"""regcli corr: correlations, with tests and intervals."""
