"""Files and pasted text, to a table. `docs/files.md` says what is detected, and how."""
