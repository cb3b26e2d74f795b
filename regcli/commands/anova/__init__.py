"""regcli anova: sums of squares by term, lack of fit, and Tukey comparisons."""
