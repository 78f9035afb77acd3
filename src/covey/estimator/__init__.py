"""The base class of every estimator, and the table that `summary` returns."""
