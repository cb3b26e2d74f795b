"""regcli compare."""
