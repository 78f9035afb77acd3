"""A model as one SELECT.

`inputs` reads the table's columns, `scaling` transforms them, and `costs` and `mixtures` give each cluster's cost for a
row. Each adds named values to a `Query`. `statement` joins them, with `rule` for a model that has no such costs.
"""
