"""Plain values, with or without group labels, as samples whose naive moments can be pooled."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from math import isfinite
from numbers import Real
from typing import Any

import numpy as np
import pandas as pd

from lowbias import limits
from lowbias.errors import LowbiasError, check_whole, counted, quoted
from lowbias.result import Note
from lowbias.series.arithmetic import PRECISE, Scalar
from lowbias.series.partitions import Part
from lowbias.sources.central_moments import central_moments
from lowbias.tables.bare_columns import bare_sample
from lowbias.tables.table import TableColumn


@dataclass(frozen=True)
class NaiveMoments:
    """Naive central moments, pooled over the groups. A size is None if it stays a symbol."""

    names: tuple[str, ...]
    sizes: tuple[int | None, ...]
    moments: Mapping[Part, Scalar]
    notes: tuple[Note, ...] = ()


def from_data(
    columns: dict[str, TableColumn], by: TableColumn | None, wanted: Sequence[Part]
) -> NaiveMoments:
    labels: list[str | None] = [None]
    if by is not None:
        texts = by.texts(slice(None))
        codes, distinct = pd.factorize(np.where(texts == "", None, texts))  # type: ignore[call-overload]
        if len(distinct) > limits.GROUPS:
            raise LowbiasError(
                f"There are {len(distinct):,} groups, and the limit is {limits.GROUPS:,}. "
                "Check that the labels are not measurements."
            )
        by, labels = TableColumn(by.name, codes), [str(code) for code in range(len(distinct))]
    sizes: list[int] = []
    sums: dict[Part, Scalar] = dict.fromkeys(wanted, PRECISE.number(0))
    for label in labels:
        sample = bare_sample(columns, by, label)
        size, moments = central_moments(sample, (), sample.features.columns, wanted)
        if size:
            sizes.append(size)
            sums = {part: total + size * moments[part] for part, total in sums.items()}
    dropped = len(next(iter(columns.values()))) - sum(sizes)
    notes = [
        Note(
            "missing-values",
            f"Dropped {counted(dropped, 'row')} with a missing value; {sum(sizes):,} remain.",
        )
    ]
    moments = {part: total / max(sum(sizes), 1) for part, total in sums.items()}
    return NaiveMoments(
        tuple(columns), tuple(sizes or [0]), moments, tuple(notes if dropped else ())
    )


def from_summary(naive: Any, n: Any, groups: Any) -> NaiveMoments:
    """Naive moments that the user computed, or none for formulas alone."""
    if n is None:
        if naive is not None:
            raise LowbiasError("Naive moments need the sample size. Give n as well.")
        check_whole("number of groups", 1 if groups is None else groups, 1, limits.GROUPS)
        return NaiveMoments(("x",), (None,) * int(groups or 1), {})
    if groups is not None:
        raise LowbiasError("Without values there are no labels. Give n as a list of group sizes.")
    sizes = list(n) if np.ndim(n) == 1 else [n]
    for size in sizes or [None]:
        check_whole("sample size", size, 1)
    if not isinstance(naive, Mapping | None):
        raise LowbiasError("Give the naive moments by their order, as in {2: 4.1, 3: 0.7}.")
    moments = {}
    for key, value in (naive or {}).items():
        part = key if isinstance(key, tuple) else (key,)
        for power in part:
            check_whole("order of a naive moment", power, 0)
        if not (isinstance(value, Real) and isfinite(value)):
            raise LowbiasError(f"The naive moment {quoted(key)} must be a finite number.")
        moments[part] = PRECISE.number(float(value))
    for part, value in moments.items():  # by Cauchy and Schwarz
        half = tuple(power // 2 for power in part)
        if not any(power % 2 for power in part) and value < moments.get(half, 0) ** 2 * (1 - 1e-9):
            raise LowbiasError(
                f"No sample has this moment of order {sum(part)}: it cannot be negative, nor less "
                "than the square of that of half its order. Check the values."
            )
    widths = {len(part) for part in moments} or {1}
    if len(widths) > 1:
        raise LowbiasError("Give each naive moment one power for every column.")
    width = widths.pop()
    names = ("x",) if width == 1 else tuple(f"x{k + 1}" for k in range(width))
    return NaiveMoments(names, tuple(map(int, sizes)), moments)
