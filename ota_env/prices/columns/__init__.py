"""Choosing a table's price column, its time columns and its rows."""
