"""Edgeworth and Cornish-Fisher expansions."""
