"""Groups as they are taken away: a query that assigns rows, or a workbook."""
