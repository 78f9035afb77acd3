"""What sets each group apart, in words: its traits, its name, and the table of groups against traits."""
