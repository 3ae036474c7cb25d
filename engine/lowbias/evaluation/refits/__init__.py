"""Systems of equations, which are solved afresh on each sample and at each set of weights."""
