"""Files and pasted text, to a table. `docs/files.md` says what is detected, and how."""

from lowbias.files.whole import read_table

__all__ = ["read_table"]
