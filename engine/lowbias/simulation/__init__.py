"""Monte Carlo and exact enumeration: the truth that the methods are judged against."""
