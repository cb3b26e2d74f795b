"""regcli power: the power of an F test, or the sample size for it."""
