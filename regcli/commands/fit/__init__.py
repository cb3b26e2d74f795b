"""regcli fit: fit a linear model: coefficients, ANOVA table and summary."""
