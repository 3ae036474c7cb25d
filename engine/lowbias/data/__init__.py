"""Tables, the samples in them, and the moments of those samples."""
