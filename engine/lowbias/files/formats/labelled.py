"""A column of codes and its value labels, as a column of the table."""

from __future__ import annotations

import unicodedata
from collections import Counter
from collections.abc import Mapping
from typing import Any, Literal

import numpy as np
import pandas as pd
import pyarrow as pa

from lowbias.files.columns.cells import MISSING, is_number
from lowbias.files.columns.narrow_floats import widened
from lowbias.files.columns.spellings import label_key, numeral
from lowbias.files.record import ReadingRecord

Needed = Literal["all", "most", "never"]


def with_labels(
    cells: Any, given: Mapping[Any, Any], needed: Needed, name: str, record: ReadingRecord
) -> Any:
    """The column as Arrow cells or as a categorical. Its value labels go into the record.

    It shows its labels, and so is a factor in a model, if `needed` of its distinct values have
    one. Otherwise it shows its codes.
    """
    labels = {
        code: unicodedata.normalize("NFC", label.strip())
        for code, label in given.items()
        if isinstance(label, str) and label.strip()
    }
    if not (pa.types.is_floating(cells.type) or pa.types.is_integer(cells.type)):
        return cells if needed == "never" else _text_codes(cells, labels, name, record)
    labels = {float(c): text for c, text in labels.items() if not isinstance(c, str)}
    values = widened(cells.to_numpy(zero_copy_only=False))
    codes = np.unique(values[~np.isnan(values)])
    used = codes[np.isin(codes, list(labels)) & np.isfinite(codes)].tolist()
    if not used:
        return cells
    enough = {"all": len(used) == len(codes), "most": 2 * len(used) > len(codes), "never": False}
    shown = enough[needed]
    texts = [labels.get(code, numeral(code)) for code in codes.tolist()] if shown else []
    if shown and all(is_number(text) or text in MISSING for text in texts):
        record.note("value-labels", _REPLACED, column=name)  # such as doses, coded 1, 2, 3
        return pa.array(texts).take(pa.array(codes.searchsorted(values), mask=np.isnan(values)))
    record.value_labels[name] = tuple((code, labels[code]) for code in used)
    uses = Counter(label_key(text) for text in texts if text not in MISSING)
    if max(uses.values(), default=0) > 1:
        if needed == "most":  # Stata itself treats every labelled column as numbers
            record.note("repeated-labels", _REPEATED_AS_CODES, doubt=True, column=name)
            return cells
        record.note("repeated-labels", _REPEATED, doubt=True, column=name)
        for place, code in enumerate(codes.tolist()):
            if uses[label_key(texts[place])] > 1:
                texts[place] += f" ({numeral(code)})"
                record.value_labels[name] += ((code, texts[place]),)
    levels = [text for text in texts if text not in MISSING]
    if not shown:
        record.note("labelled-codes", _CODES, column=name)
        return cells
    record.note("value-labels", _LABELS, column=name)
    if len(levels) < len(texts):
        record.note("missing-labels", "labels such as NA were read as missing.", column=name)
    kept = pd.Index(codes[[text not in MISSING for text in texts]])
    return pd.Categorical.from_codes(kept.get_indexer(pd.Index(values)), pd.Index(levels), True)


def _text_codes(cells: Any, labels: dict[Any, str], name: str, record: ReadingRecord) -> Any:
    """The labels in place of codes that are text, if every code has one."""
    codes = cells.to_pylist()
    if not labels or not all(code in labels for code in set(codes) - {None}):
        return cells
    record.note("value-labels", _REPLACED, column=name)
    return pa.array(map(labels.get, codes), pa.large_string())


_REPLACED = "value labels were read in place of their codes."
_LABELS = "the value labels are shown. A formula may use them or their codes."
_CODES = "the numbers have value labels. A formula may use either."
_REPEATED = "some codes share a value label, so each has its code added in brackets."
_REPEATED_AS_CODES = (
    "some codes share a value label, so the codes were read. In a model, write factor() around "
    "the name if they are groups."
)
