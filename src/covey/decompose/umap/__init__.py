"""Uniform manifold approximation and projection (McInnes, Healy and Melville 2018, arXiv:1802.03426)."""
