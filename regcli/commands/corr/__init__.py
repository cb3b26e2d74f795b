"""regcli corr."""
