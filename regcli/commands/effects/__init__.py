"""regcli effects."""
