"""regcli diagnose."""
