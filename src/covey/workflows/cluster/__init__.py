"""The work of `covey cluster`."""
