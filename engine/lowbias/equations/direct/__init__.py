"""Quantities that come straight from the weighted rows: pairs, categories and order statistics."""
