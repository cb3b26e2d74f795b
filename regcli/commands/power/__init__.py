"""regcli power."""
