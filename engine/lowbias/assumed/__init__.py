"""A statistic under an assumed family of distributions: its fit, its series and its checks."""
