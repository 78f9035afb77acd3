"""Turn texts into vectors, and find the words that set a group of texts apart."""
