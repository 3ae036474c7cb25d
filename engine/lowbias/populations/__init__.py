"""Populations: named distributions, any of SciPy's, or the user's own data."""
