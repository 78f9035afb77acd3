"""The kinds of column, and how a table's columns are encoded as numbers."""
