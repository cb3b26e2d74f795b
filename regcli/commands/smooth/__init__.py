"""regcli smooth."""
