"""The work of `covey classify`."""
