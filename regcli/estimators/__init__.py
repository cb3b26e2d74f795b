"""From a Sample to Estimates."""
