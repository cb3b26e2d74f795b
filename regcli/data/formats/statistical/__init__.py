"""The files of statistics packages, whose columns come with labels, codes and formats for dates."""
