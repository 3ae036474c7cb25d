"""Formulas as functions in Python, R and MATLAB."""
