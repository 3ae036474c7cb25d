"""One spelling for each label in a column of text."""

from __future__ import annotations

import unicodedata
from collections import Counter
from typing import Any

import pyarrow as pa
import pyarrow.compute as pc

from lowbias.errors import quoted
from lowbias.files.columns.spellings import label_key
from lowbias.files.record import ReadingRecord

_LABELS = 10_000  # a column with more distinct texts holds no groups
_SAMPLE = 1_000


class Labels:
    """Merges labels that differ only in letter case or spaces.

    The spelling that is most common in the first rows stands for the others.
    """

    def __init__(self, name: str, record: ReadingRecord) -> None:
        self._name, self._record = name, record
        self._spellings: dict[str, str] = {}
        self._noted = 0

    def merged(self, cells: Any) -> Any:
        distinct = pc.unique(cells).drop_null()
        if len(distinct) > _LABELS and pc.all(pc.string_is_ascii(distinct)).as_py():
            return cells
        texts = [unicodedata.normalize("NFC", text) for text in distinct.to_pylist()]
        if len(texts) <= _LABELS:
            if not self._spellings:
                for text, _ in Counter(cells[:_SAMPLE].drop_null().to_pylist()).most_common():
                    self._spellings.setdefault(label_key(text), unicodedata.normalize("NFC", text))
            texts = [self._spelling(text) for text in texts]
        return pa.array(texts, pa.large_string()).take(pc.index_in(cells, distinct))

    def _spelling(self, text: str) -> str:
        key = label_key(text)
        if len(self._spellings) < _LABELS:
            self._spellings.setdefault(key, text)
        spelling = self._spellings.get(key, text)
        if spelling != text:
            self._noted += 1
            pair = f"{quoted(text)} was read as {quoted(spelling)}."
            more = "more labels that differ only in letter case or spaces were merged."
            self._record.note(
                "merged-labels", pair if self._noted <= 3 else more, column=self._name
            )
        return spelling
