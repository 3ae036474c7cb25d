"""Generalized U-statistics, and the allocation of a sampling budget between groups."""
