"""Decide what each column holds and how it is written, and parse it."""
