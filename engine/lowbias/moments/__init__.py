"""Symmetric polynomials, and the exact expectations and unbiased estimates that they give."""
