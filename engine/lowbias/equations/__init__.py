"""Fitted statistics, each written as the root of a system of averaged equations."""
