"""Numbers that stand for labels, as SPSS and Stata keep them: 1 is "agree", 2 is "disagree".

A table lists them in `attrs["value_labels"]`, as pairs of a code and its label for each column.
pandas hands that on to each column, and keeps it in a pickle and in a Parquet file. The column
itself holds either the codes, as floats, or the labels, as a categorical.
"""

from __future__ import annotations

import math
from collections.abc import Mapping
from typing import Any, NamedTuple, Self

from lowbias.files.columns.spellings import label_key

ATTRIBUTE = "value_labels"
ValueLabels = tuple[tuple[float, str], ...]


class LabelsByColumn(dict[str, ValueLabels]):
    """The value labels of a table. pandas would copy a plain dict each time a column is taken."""

    def __deepcopy__(self, memo: object) -> Self:
        return self


class Coding(NamedTuple):
    """A column's value labels, and whether its cells are the codes or else the labels."""

    labels: ValueLabels = ()
    shows_codes: bool = False

    @staticmethod
    def of(attrs: Mapping[Any, Any], column: object, dtype: Any) -> Coding:
        """That of a column of this type, given its table's `attrs`."""
        labels = labels_of(attrs, column)
        return Coding(labels, bool(labels) and dtype.kind in "biuf")

    def codes_named(self, text: str, number: float) -> list[float]:
        """The codes that a text stands for, given its value as a number or else NaN.

        A numeral means what the column shows, if it can.
        """
        key = label_key(text)
        named = [code for code, label in self.labels if label_key(label) == key]
        if not self.shows_codes or not math.isfinite(number):
            return named or [number]
        return [number, *named] if key in ("true", "false") else [number]


def labels_for_comparing(first: Coding, second: Coding) -> ValueLabels:
    """The labels that count as their codes when two columns are compared.

    Two columns that show their labels are compared by those, since their codes may differ.
    Otherwise the labels of a column that shows its codes come last, and so prevail.
    """
    if all(each.labels and not each.shows_codes for each in (first, second)):
        return ()
    return second.labels + first.labels if first.shows_codes else first.labels + second.labels


def labels_of(attrs: Mapping[Any, Any], column: object) -> ValueLabels:
    """A column's value labels in a table's `attrs`. There are none if they are malformed."""
    try:
        pairs = tuple((float(code), label) for code, label in attrs[ATTRIBUTE][column])
    except (LookupError, TypeError, ValueError, OverflowError):
        return ()
    sound = all(math.isfinite(code) and isinstance(label, str) for code, label in pairs)
    return pairs if sound else ()
