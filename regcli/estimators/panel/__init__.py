"""Models with a bar in their formula: absorbed effects, instruments, or both."""
