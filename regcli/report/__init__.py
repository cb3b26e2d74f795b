"""The Report types, and a renderer for each output format."""
