"""Edgeworth and Cornish-Fisher expansions, and the intervals that rest on them."""
