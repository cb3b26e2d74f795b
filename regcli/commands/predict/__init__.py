"""regcli predict: predict means and new values, with their intervals."""
