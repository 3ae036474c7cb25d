"""Delimited text, to columns of cells: its encoding, separator, header and footer."""
