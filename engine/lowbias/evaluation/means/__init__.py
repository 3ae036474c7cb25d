"""Functions of means, which are evaluated by way of their moments."""
