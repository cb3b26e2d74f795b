"""regcli ftest: test a model against smaller ones nested in it."""
