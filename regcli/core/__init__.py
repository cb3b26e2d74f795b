"""Arrays in, arrays out: the statistics, with no knowledge of files, formulas or reports."""
