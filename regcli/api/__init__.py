"""The Python API: the same analyses as the command line, with pandas frames for tables."""
