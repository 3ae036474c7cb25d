"""Estimates with their bias removed to any order."""
