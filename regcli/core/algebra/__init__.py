"""QR factors, their merging, and extended precision."""
