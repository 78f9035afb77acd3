"""The part of a report on groups that a reader can explore: the views, the map, the comparison and the rows."""
