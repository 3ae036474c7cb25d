"""One view of whatever the user passes as a table, read a stretch of rows at a time."""

from __future__ import annotations

import unicodedata
from collections.abc import Callable, Iterable, Mapping, Sequence
from functools import cached_property
from numbers import Integral
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from lowbias.arrays import Floats, Mask
from lowbias.errors import LowbiasError, Span, listing, nearest, quoted
from lowbias.files.columns.narrow_floats import widened
from lowbias.files.columns.spellings import label_key
from lowbias.files.value_labels import Coding, ValueLabels
from lowbias.formula.lags import LaggedName
from lowbias.formula.spelling import name_in_formula
from lowbias.tables.cached_table import CachedTable
from lowbias.tables.pieces import pieces_of

STRETCH = 1 << 15  # rows held at a time

_TRUTH = {"true": 1.0, "false": 0.0}


class TableColumn:
    """One column, read as numbers or as labels.

    Nothing the size of the whole column is ever made from an array or a pandas column. A number
    with a value label is read as either. If `compared`, the column's labels may be compared with
    another column's, and so its `codes` ignore how they are spelled.
    """

    def __init__(self, name: str, values: Any, compared: bool = False) -> None:
        self.name, self._compared = name, compared
        if hasattr(values, "to_pandas"):  # of Polars or Arrow
            values = _from_arrow(values)
        if isinstance(values, np.ma.MaskedArray):
            floats = values.dtype.kind == "f"
            values = values.filled(np.nan) if floats else _from_list(values.tolist())
        elif not isinstance(values, np.ndarray | pd.Series):
            try:
                values = _from_list(values) if np.ndim(values) == 1 else np.asarray(values)
            except (TypeError, ValueError):
                values = np.empty((0, 0))
        if values.ndim != 1:
            raise LowbiasError(
                f"Column {quoted(name)} is not a flat list of values. Give each column as a list "
                "or a one-dimensional array."
            )
        self.is_numeric: bool = values.dtype.kind in "biuf"
        plain = isinstance(values.dtype, np.dtype) and self.is_numeric
        self._array: NDArray[Any] | None = np.asarray(values) if plain else None
        self._values: Any = values
        self._is_factor = isinstance(values.dtype, pd.CategoricalDtype)
        self._is_narrow = _is_narrow(values.dtype)
        self.coding = coding_of(values)
        self._value_labels = self.coding.labels
        if self._is_factor and _is_narrow(values.cat.categories.dtype):
            self._values = values.cat.rename_categories(widened(values.cat.categories.to_numpy()))

    def __len__(self) -> int:
        return len(self._values)

    def cells(self, rows: slice) -> pd.Series[Any]:
        """The values as they are, except that a narrow float becomes its shortest decimal."""
        if not self._is_narrow:
            return self._stored(rows)
        stored = self._stored(rows)
        cells = pd.Series(self.numbers(rows), stored.index, name=stored.name)
        cells.attrs = stored.attrs
        return cells

    def _stored(self, rows: slice) -> pd.Series[Any]:
        values = self._values
        return values.iloc[rows] if isinstance(values, pd.Series) else pd.Series(values[rows])

    def numbers(self, rows: slice) -> Floats:
        """The values as floats. A missing value, and text that is no number, give NaN."""
        if self._array is not None:
            values = self._array[rows]
            self._check_whole(values if values.dtype.kind in "iu" else ())
            return widened(values)
        cells = self._stored(rows)
        if self.is_numeric:
            self._check_whole(cells.dropna().to_numpy() if cells.dtype.kind in "iu" else ())
            width = f"f{self._values.dtype.itemsize}" if self._is_narrow else float
            return widened(cells.to_numpy(width, na_value=np.nan))
        if self._is_factor or self._value_labels:
            places, distinct = pd.factorize(cells)
            return np.append(self._numbers_in(distinct.tolist()), np.nan)[places]
        return self._numbers_in(cells.tolist())

    def _numbers_in(self, listed: list[Any]) -> Floats:
        if self._value_labels:
            codes = {label: code for code, label in self._value_labels}
            listed = [codes.get(cell, cell) for cell in listed]
        numbers = np.array([as_number(cell) for cell in listed], float)
        large = np.flatnonzero((np.abs(numbers) >= 2**53) & np.isfinite(numbers))
        self._check_whole([listed[k] for k in large if isinstance(listed[k], Integral)])
        return numbers

    def _check_whole(self, integers: Any) -> None:
        if len(integers) and max(-int(np.min(integers)), int(np.max(integers))) > 2**53:
            raise LowbiasError(
                f"Column {quoted(self.name)} has whole numbers beyond 2^53, whose last digits "
                "a float cannot hold. Subtract a constant, or turn labels into text."
            )

    def missing(self, rows: slice) -> Mask:
        if self._is_narrow and self._array is not None:
            return np.asarray(np.isnan(self._array[rows]))
        if self.is_numeric:
            return np.isnan(self.numbers(rows))
        return self.texts(rows) == ""

    def texts(self, rows: slice) -> NDArray[Any]:
        """The values as labels. A missing value gives the empty text."""
        codes, distinct = pd.factorize(self.cells(rows))
        return np.array([*map(as_label, distinct), ""], object)[codes]

    def codes(self, rows: slice) -> Floats:
        """A number for each label, in any column: the label itself if it is one, or else a hash."""
        if self.is_numeric:
            return self.numbers(rows).clip(-1e290, 1e290)
        places, labels = pd.factorize(self.texts(rows))
        numbers = np.array([as_number(label) for label in labels], float)
        keys = [label_key(label) for label in labels] if self._compared else labels
        hashes = (pd.util.hash_array(np.asarray(keys, object)) >> 13) + 0.5
        plain = [  # "1.10" and "01" are labels of their own
            label == as_label(number) or label.casefold() in _TRUTH
            for label, number in zip(labels, numbers.tolist(), strict=True)
        ]
        return np.where(np.array(plain, bool) & (np.abs(numbers) < 2**53), numbers, hashes)[places]

    def equals(self, label: str, rows: slice) -> Mask:
        """Which rows have this label. A labelled number answers to its label and to its code."""
        if self.is_numeric or self._has_numerals_for_levels:
            same = self.numbers(rows) == as_number(label)
        else:
            same = self.texts(rows) == label.strip()
        if self._value_labels:
            codes = self.coding.codes_named(label, as_number(label))
            same = same | np.isin(self.numbers(rows), codes)
        return same

    @cached_property
    def _has_numerals_for_levels(self) -> bool:
        """Whether it is a factor whose levels are plain numerals, so that "4.0" means "4"."""
        levels = map(as_label, self._values.cat.categories) if self._is_factor else None
        return levels is not None and all(as_label(as_number(each)) == each for each in levels)

    @property
    def shows_value_labels(self) -> bool:
        """Whether its cells are labels that stand for codes."""
        return bool(self._value_labels) and not self.is_numeric

    def first_row(self, label: str) -> int | None:
        for start in range(0, len(self) if label.strip() else 0, STRETCH):
            if (matches := self.equals(label, slice(start, start + STRETCH))).any():
                return start + int(matches.argmax())
        return None

    def cell(self, row: int) -> object:
        return self.cells(slice(row, row + 1)).iloc[0]

    def holds_labels(self) -> bool:
        """Whether most cells are text. A stray cell among numbers is a fault, and not a label."""
        if self.is_numeric:
            return False
        if self._is_factor:
            return True
        texts = self.texts(slice(None))
        counts = pd.Series(texts[texts != ""]).value_counts()
        return bool(
            2 * counts[np.isnan([as_number(text) for text in counts.index])].sum() > counts.sum()
        )

    def levels(self, rows: Mask) -> tuple[str, ...]:
        """The labels in these rows: in a categorical's own order, or else from low to high."""
        cells, present = self.cells(slice(None)), set(self.texts(slice(None))[rows]) - {""}
        if self._is_factor:
            return tuple(
                k for k in dict.fromkeys(map(as_label, cells.cat.categories)) if k in present
            )
        if np.isfinite([as_number(label) for label in present]).all():
            return tuple(sorted(present, key=as_number))
        return tuple(sorted(present, key=lambda label: (label.casefold(), label)))

    def labels(self) -> list[str]:
        """The distinct labels, in the order in which they first occur."""
        distinct = self.cells(slice(None)).dropna().unique()
        return [label for label in dict.fromkeys(map(as_label, distinct)) if label]


class Table:
    """A table of pandas, Polars or Arrow, a mapping of arrays, or one array named `only`."""

    # What makes a lagged column. Only `Data` can, since it knows the order of the rows.
    lagging: Callable[[Table, LaggedName, Span | None], TableColumn] | None = None

    def __init__(self, source: Any, only: str | None = None) -> None:
        if (known := keys_of(source)) is not None:
            keys = known
        elif pieces_of(source) is not None:
            raise LowbiasError(
                "This needs its data in memory. Call compute() on the Dask DataFrame first."
            )
        elif isinstance(source, str | bytes) or not hasattr(source, "__len__"):
            raise LowbiasError(
                f"The data must be a DataFrame, a mapping of arrays or one array, not a "
                f"{type(source).__name__}. To load a file, use lowbias.read_table(path)."
            )
        elif only is None:
            raise LowbiasError(
                "One array serves a formula with one column and no groups. Pass a DataFrame, or a "
                'mapping such as {"x": x, "y": y}.'
            )
        else:
            source, keys = {only: source}, [only]
        self._source = source
        self._keys = keys
        self.names = [unicodedata.normalize("NFC", str(key)) for key in keys]

    def column(self, name: str, span: Span | None = None) -> TableColumn:
        """The named column. `span` is the place of its name, if that stands in a formula."""
        if isinstance(name, LaggedName) and self.lagging is not None:
            return self.lagging(self, name, span)
        name = spelled(unicodedata.normalize("NFC", name), self.names)
        if name not in self.names:
            guess = nearest(name, self.names)
            remedy = (
                f"Did you mean {name_in_formula(guess) if span else quoted(guess)}?"
                if guess
                else f"The columns are {listing(self.names)}."
                if self.names
                else "The table has no columns."
            )
            raise LowbiasError(f"There is no column {quoted(name)}. {remedy}", span)
        if self.names.count(name) > 1:
            raise LowbiasError(
                f"Several columns are named {quoted(name)}. Rename all but one.", span
            )
        values = self._source[self._keys[self.names.index(name)]]
        # A formula compares labels. Elsewhere they identify clusters, where "aB" is not "Ab".
        return TableColumn(name, values, compared=span is not None)

    def codings(self) -> tuple[tuple[str, Coding], ...]:
        """Each column's name and value labels, if any column has some."""
        source = self._source.table if isinstance(self._source, CachedTable) else self._source
        if isinstance(source, pd.DataFrame):  # whose columns are slow to take one by one
            typed = source.dtypes.items() if source.attrs else ()
            each = [Coding.of(source.attrs, key, dtype) for key, dtype in typed]
        else:
            each = [coding_of(source[key]) for key in self._keys if isinstance(source, dict)]
        found = tuple(zip(self.names, each, strict=False))
        return found if any(coding.labels for _, coding in found) else ()

    def keys_for(self, columns: Iterable[TableColumn]) -> list[Any]:
        return list(dict.fromkeys(self._keys[self.names.index(each.name)] for each in columns))


def coding_of(values: Any) -> Coding:
    """The value labels of a column, which only a Series of pandas can have."""
    is_series = isinstance(values, pd.Series)
    return Coding.of(values.attrs, values.name, values.dtype) if is_series else Coding()


def with_codes(labels: Floats, coded: ValueLabels) -> Floats:
    """The result of `TableColumn.codes`, with each of these value labels turned into its code."""
    if not coded:
        return labels
    texts = np.array([text for _, text in coded], object)
    keys = TableColumn("", texts, compared=True).codes(slice(None)).tolist()
    pairs = zip(keys, coded, strict=True)
    codes = {key: code for key, (code, text) in pairs if np.isnan(as_number(text))}
    return pd.Series(labels).map(codes).fillna(pd.Series(labels)).to_numpy(float)


def _is_narrow(dtype: Any) -> bool:
    """Whether this type of NumPy, pandas or Arrow is a float of under 64 bits."""
    return bool(dtype.kind == "f" and getattr(dtype, "itemsize", 8) < 8)


def _from_arrow(column: Any) -> Any:
    """A column of Polars or Arrow in pandas, in which whole numbers with gaps stay whole."""
    if "int" in str(getattr(column, "type", getattr(column, "dtype", ""))).lower():
        arrow = column.to_arrow() if hasattr(column, "to_arrow") else column
        if getattr(arrow, "null_count", 0) and pd.ArrowDtype(arrow.type).kind in "iu":
            return arrow.to_pandas(types_mapper=pd.ArrowDtype)
    return column.to_pandas()


def _from_list(cells: Any) -> pd.Series[Any]:
    """The cells as a column, in which a gap does not round whole numbers beyond 2^53."""
    column = pd.Series(cells)
    if column.dtype == float and isinstance(cells, list | tuple):
        if {np.float32, np.float16} & set(map(type, cells)):  # which a gap would widen as they are
            column = pd.Series(list(map(as_number, cells)))
        large = np.flatnonzero(column.abs() >= 2**53)
        if any(isinstance(cells[k], Integral) for k in large):
            return pd.Series(cells, dtype=object)
    return column


def keys_of(source: Any) -> list[Any] | None:
    """The keys of its columns, if it is a table in memory."""
    if isinstance(source, pd.DataFrame | Mapping):
        return list(source.keys())
    if isinstance(source, np.ndarray):
        return None if source.dtype.names is None else list(source.dtype.names)
    if hasattr(type(source), "to_pandas"):  # an Arrow table has both names, and Polars the second
        for attribute in ("column_names", "columns"):
            if hasattr(type(source), attribute):
                return list(getattr(source, attribute))
    return None


def is_table(source: object) -> bool:
    return keys_of(source) is not None


def folded(name: str) -> str:
    """The name without its letter case and stray spaces."""
    return " ".join(name.split()).casefold()


def spelled(name: str, known: Sequence[str]) -> str:
    """The known name that differs from this only in letter case or spaces, if there is just one."""
    close = [name] if name in known else [each for each in known if folded(each) == folded(name)]
    return close[0] if len(close) == 1 else name


def check_lengths(columns: list[TableColumn]) -> None:
    first = columns[0]
    for other in columns:
        if len(other) != len(first):
            raise LowbiasError(
                f"Paired columns need the same length, but {quoted(first.name)} has {len(first):,} "
                f"values and {quoted(other.name)} has {len(other):,}. If they are separate "
                "samples, read them as independent."
            )


def as_number(cell: Any) -> float:
    """The number in a cell, or NaN."""
    if isinstance(cell, str):
        cell = _TRUTH.get(cell.strip().casefold(), np.nan if "_" in cell else cell)
    elif isinstance(cell, np.float32 | np.float16):
        cell = np.format_float_scientific(cell)  # its shortest decimal
    try:
        return np.nan if isinstance(cell, complex | np.complexfloating) else float(cell)
    except (TypeError, ValueError):
        return np.nan
    except OverflowError:
        return np.inf


def as_label(cell: Any) -> str:
    """A cell as a group's label: 1.0 reads as 1."""
    if isinstance(cell, float | np.floating) and float(cell).is_integer():
        return str(int(cell))
    return unicodedata.normalize("NFC", str(cell)).strip()
