"""Cluster one block of vectors, which a file holds or which stand for texts."""
