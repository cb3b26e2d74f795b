"""The effects of factors with very many levels, from sums by level. Levels are numbered from 0."""
