"""regcli anova."""
