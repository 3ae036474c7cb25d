"""Results in words, tables and LaTeX."""
