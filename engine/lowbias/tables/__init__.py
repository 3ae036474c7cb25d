"""Tables and their columns, and how rows become samples."""
