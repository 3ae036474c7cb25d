"""A statistic at a sample, a batch of samples, weights or a population."""
