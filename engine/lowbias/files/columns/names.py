"""One distinct name for each column."""

from __future__ import annotations

import unicodedata

from lowbias.files.record import ReadingRecord


def unique_names(given: list[str], record: ReadingRecord) -> list[str]:
    names = [unicodedata.normalize("NFC", " ".join(name.split())) for name in given]
    taken, last = set(names), dict[str, int]()
    for position, name in enumerate(names):
        base = unique = name or f"x{position + 1}"
        if base in last or (not name and base in taken):
            while unique in taken:
                last[base] = last.get(base, 1) + 1
                unique = f"{base}_{last[base]}"
            if name:
                record.note(
                    "repeated-name", "a number was added to a repeated name.", column=unique
                )
        last.setdefault(base, 1)
        taken.add(unique)
        names[position] = unique
    return names
