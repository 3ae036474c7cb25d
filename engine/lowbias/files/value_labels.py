"""Numbers that stand for labels, as SPSS and Stata keep them: 1 is "agree", 2 is "disagree".

A table lists them in `attrs["value_labels"]`, as pairs of a code and its label for each column.
pandas hands that on to each column, and keeps it in a pickle and in a Parquet file. The column
itself holds either the codes, as floats, or the labels, as a categorical.
"""

from __future__ import annotations

import math
from collections.abc import Mapping
from typing import Any, Self

ATTRIBUTE = "value_labels"
ValueLabels = tuple[tuple[float, str], ...]


class LabelsByColumn(dict[str, ValueLabels]):
    """The value labels of a table. pandas would copy a plain dict each time a column is taken."""

    def __deepcopy__(self, memo: object) -> Self:
        return self


def labels_of(attrs: Mapping[Any, Any], column: object) -> ValueLabels:
    """A column's value labels in a table's `attrs`. There are none if they are malformed."""
    try:
        pairs = tuple((float(code), label) for code, label in attrs[ATTRIBUTE][column])
    except (LookupError, TypeError, ValueError, OverflowError):
        return ()
    sound = all(math.isfinite(code) and isinstance(label, str) for code, label in pairs)
    return pairs if sound else ()
