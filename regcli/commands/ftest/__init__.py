"""regcli ftest."""
