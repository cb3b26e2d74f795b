"""regcli describe."""
