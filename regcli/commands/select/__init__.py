"""regcli select."""
