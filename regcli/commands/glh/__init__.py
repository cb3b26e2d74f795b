"""regcli glh."""
