"""The database, and the history of the grid, the sun and prices."""
