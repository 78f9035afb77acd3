"""A table with its weights and targets, whether it is in memory or in parts."""
