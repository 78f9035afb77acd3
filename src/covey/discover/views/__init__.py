"""Views: ways to turn any table into rows of numbers, in which Euclidean distance means something."""
