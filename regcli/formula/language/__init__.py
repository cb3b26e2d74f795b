"""The text of formulas: its syntax, its functions and constants, and what other programs write."""
