"""Split text into cells, and find the table among its titles, headers and notes."""
