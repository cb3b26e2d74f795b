"""regcli glh: test a general linear hypothesis about the coefficients."""
