"""R factors, their merging, and extended precision."""
