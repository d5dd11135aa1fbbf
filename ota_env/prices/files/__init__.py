"""Opening a file of any format as a table of labelled columns."""
