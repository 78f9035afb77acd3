"""The work of each command, from a table to the results that are printed and reported."""
