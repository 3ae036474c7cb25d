"""Exact formulas: symbols as a source of moments, and results as trees."""
