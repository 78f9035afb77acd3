"""Fit the networks by which `AutoCluster` scores its candidates, and say how well they do on tables kept from them."""
