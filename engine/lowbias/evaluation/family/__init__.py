"""A statistic under an assumed family, which can be expanded but not reweighted."""
