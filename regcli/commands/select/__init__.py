"""regcli select: choose terms by best subsets or stepwise search."""
