"""Each kind of file, reduced to a table of text."""
