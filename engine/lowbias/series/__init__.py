"""Truncated power series in several variables, over any kind of coefficient."""
