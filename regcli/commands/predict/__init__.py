"""regcli predict."""
