"""Blocks of output that several pages share."""
