"""A function for each command: settings in, Report out."""
