"""Saved models: versioned JSON with the R factor and the state of the formula. See docs/saved-models.md."""
