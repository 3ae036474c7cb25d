"""The session, its settings, and their links and saved files."""
