"""From columns of cells to a table: numbers, labels, names, and rows of totals."""
