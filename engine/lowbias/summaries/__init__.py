"""Tables to report: an estimate, its limits and its p-value, for many statistics and groups."""
