"""A reader for each format with a structure of its own, and the choice among them."""
