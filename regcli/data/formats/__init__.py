"""Which reader an input needs, and the readers of all but delimited text."""
