"""From the text of a formula, to its tree, to a functional of feature means."""
