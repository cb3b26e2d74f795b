"""regcli fit."""
