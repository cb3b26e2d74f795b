"""`diagnose` for a generalized linear model."""
