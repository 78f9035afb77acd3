"""Statistics that merge over blocks of rows: moments, quantiles, QR factors and whitening."""
