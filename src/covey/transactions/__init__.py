"""Baskets, sequences and long tables."""
