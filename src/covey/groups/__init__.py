"""`find_groups` and the `Groups` that it returns, which `covey` exports."""
