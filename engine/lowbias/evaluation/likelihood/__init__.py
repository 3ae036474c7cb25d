"""The likelihood of one fit: its surface, its profiles, and the covariance of its scores."""
