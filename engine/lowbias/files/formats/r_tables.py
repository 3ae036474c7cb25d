"""The data frames, matrices and vectors in R's rds and RData files."""

from __future__ import annotations

import math
import warnings
from collections.abc import Iterator
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from lowbias.arrays import Floats
from lowbias.errors import LowbiasError, listing, quoted
from lowbias.files.columns.conversion import Columns
from lowbias.files.columns.names import unique_names
from lowbias.files.formats import times
from lowbias.files.formats.labelled import with_labels
from lowbias.files.formats.r_serialization import NA_INTEGER, RObject, Type, objects_in
from lowbias.files.formats.typed_formats import factor, full_size, plain_column, refusing_damage
from lowbias.files.opening import unpacked
from lowbias.files.record import ReadingRecord
from lowbias.files.sizes import check_shape, check_unpacked

_VECTORS = {Type.LOGICAL, Type.INTEGER, Type.DOUBLE, Type.CHARACTER}
_SECONDS = {"secs": 1, "mins": 60, "hours": 3_600, "days": 86_400, "weeks": 604_800}
_NA_LEVEL = "(missing)"


def r_data(content: bytes, record: ReadingRecord) -> Columns:
    """The table in an rds file, or one of an RData file's, which `sheet` chooses."""
    record.detected.append("R data")
    record.unused("separator", "header")
    with refusing_damage("R"), warnings.catch_warnings(action="ignore"):
        try:
            objects = objects_in(unpacked(content), record)
        except RecursionError:
            raise LowbiasError(
                "This R file holds an object that is nested too deeply to read. Save the table "
                "alone, with saveRDS."
            ) from None
        name = _chosen(objects, record)
        check_shape(*_shape(table := objects[name]))
        parts = [*_row_names(table), *_parts(table, name, whole=True)]
        names = unique_names([name for name, _ in parts], record)
        columns = {
            name: cells
            for name, (_, vector) in zip(names, parts, strict=True)
            if (cells := _column(vector, name, record)) is not None
        }
        if len(set(map(len, columns.values()))) > 1:
            raise ValueError  # R would call such a data frame corrupt
        return columns


def _chosen(objects: dict[str, RObject], record: ReadingRecord) -> str:
    """The table that the user named or numbered, or else the largest that R's `ls` would list."""
    names = [name for name, each in objects.items() if _is_table(each)]
    visible = [name for name in names if not name.startswith(".")]
    usable = visible or [name for name in names if name != ".Random.seed"]
    if not usable:
        kinds = dict.fromkeys(_kind(each) for name, each in objects.items() if name not in names)
        raise LowbiasError(
            "This R file holds no data frame, matrix or vector"
            + (f", but only objects of class {listing(kinds)}" if kinds else "")
            + ". Make a data frame in R, and save that with saveRDS."
        )
    record.sheets = usable if len(usable) > 1 else []
    if record.sheet is not None:
        known = {str(k): name for k, name in enumerate(usable, 1)} | {name: name for name in names}
        if str(record.sheet) in known:
            return known[str(record.sheet)]
        cause = f"There is no object {quoted(record.sheet)}"
        if (other := objects.get(str(record.sheet))) is not None:
            cause = f"{quoted(record.sheet)} is no table, but of class {quoted(_kind(other))}"
        raise LowbiasError(f"{cause}. Choose one of {listing(usable)}.")
    largest = max(usable, key=lambda name: math.prod(_shape(objects[name])))
    if record.sheets:
        record.note(
            "other-sheets",
            f"The file has the objects {listing(usable)}. Only {quoted(largest)} was read. For "
            "another, choose the sheet.",
            doubt=True,
        )
    return largest


def _is(value: RObject, kind: str) -> bool:
    return kind in value.attribute("class")


def _kind(value: RObject) -> str:
    """Much as R's `class` names it."""
    plain = "array" if len(value.attribute("dim")) > 2 else value.type.name.lower()
    return str(next(iter(value.attribute("class")), plain))


def _is_table(value: RObject) -> bool:
    flat = value.type in _VECTORS and len(value.attribute("dim")) <= 2
    return flat or (value.type == Type.LIST and (_is(value, "data.frame") or _is(value, "POSIXlt")))


def _shape(value: RObject) -> tuple[int, int]:
    """The numbers of rows and of columns, found without making any column."""
    if _is(value, "data.frame") or _is(value, "POSIXlt"):
        shapes = list(map(_shape, value.values))
        width = 1 if _is(value, "POSIXlt") else sum(columns for _, columns in shapes)
        return max((rows for rows, _ in shapes), default=0), width
    if len(extents := value.attribute("dim")) == 2:
        return int(extents[0]), int(extents[1])
    return len(value.values), 1


def _dimension_names(matrix: RObject, axis: int) -> RObject:
    both = matrix.attribute("dimnames")
    return both[axis] if len(both) == 2 else RObject(Type.NULL)


def _row_names(table: RObject) -> Iterator[tuple[str, RObject]]:
    """The names of the rows as a column, unless they only number the rows."""
    names = table.attributes.get("row.names") or _dimension_names(table, 0)
    if names.type == Type.CHARACTER and not all((name or "").isdigit() for name in names.values):
        yield "row", names


def _parts(value: RObject, name: str, whole: bool = False) -> Iterator[tuple[str, RObject]]:
    """Each column with its name. Those of a matrix `m` within a table are `m.a`, as R prints them.

    `whole` says that the value is the table itself.
    """
    if _is(value, "data.frame"):
        names = value.attribute("names") or [""] * len(value.values)
        for own, column in zip(names, value.values, strict=True):
            yield from _parts(column, (own or "") if whole else f"{name}.{own}")
    elif value.type in _VECTORS and len(value.attribute("dim")) == 2:
        (rows, width), names = _shape(value), _dimension_names(value, 1).values
        attributes = {key: each for key, each in value.attributes.items() if key != "dim"}
        values = value.values if isinstance(value.values, np.ndarray) else list(value.values)
        for k in range(width):
            own = names[k] if names else None
            inner = name if width == 1 else f"{name}.{own or k + 1}"
            column = RObject(value.type, values[k * rows : (k + 1) * rows], attributes)
            yield (own or f"x{k + 1}") if whole else inner, column
    else:
        yield name, value


def _column(vector: RObject, name: str, record: ReadingRecord) -> Any:
    """The vector as a column of the table, or None if it cannot be one."""
    if not _is_table(vector):
        text = "the values are lists or objects, and were left out."
        record.note("nested-column", text, doubt=True, column=name)
        return None
    if _is(vector, "factor"):
        return _factor(vector, name, record)
    if _is(vector, "POSIXlt"):
        return times.times(_clock_seconds(vector), name, record)
    if vector.type != Type.CHARACTER:
        if _is(vector, "POSIXct"):
            return times.times(_floats(vector), name, record)
        if _is(vector, "Date"):
            return times.dates(_floats(vector) * times.DAY, name, record)
        if _is(vector, "difftime"):
            unit = _SECONDS[vector.attribute("units")[0]]
            return times.durations(_floats(vector) * unit, name, record)
    cells = plain_column(_without_declared_missing(vector), name, record)
    # The packages haven and foreign keep the value labels of SPSS and Stata in these.
    codes = vector.attributes.get("labels") or vector.attributes.get("value.labels")
    if codes is None or codes.type not in (Type.INTEGER, Type.DOUBLE):
        return cells
    labels = dict(zip(_floats(codes).tolist(), codes.attribute("names"), strict=False))
    return with_labels(cells, labels, "never", name, record)


def _floats(vector: RObject) -> Floats:
    values = vector.values
    if isinstance(values, range):
        return np.arange(values.start, values.stop, values.step, dtype=float)
    return values if vector.type == Type.DOUBLE else np.where(values == NA_INTEGER, np.nan, values)


def _cells(vector: RObject) -> Any:
    """The bare values in Arrow, with R's NA as null."""
    if vector.type == Type.CHARACTER:
        return pa.array(list(vector.values), pa.large_string())
    if _is(vector, "integer64"):  # whole numbers, stored in the bits of doubles
        whole = vector.values.view(np.int64)
        return pa.array(whole, mask=whole == np.iinfo(np.int64).min)
    cells = pa.array(_floats(vector), from_pandas=True)
    return cells.cast(pa.bool_()) if vector.type == Type.LOGICAL else cells


def _without_declared_missing(vector: RObject) -> Any:
    """The cells, less those that SPSS declared missing and that haven's `is.na` holds to be so."""
    cells = _cells(vector)
    if _is(vector, "haven_labelled_spss"):
        null = pa.scalar(None, cells.type)
        if len(vector.attribute("na_values")):
            cells = pc.if_else(pc.is_in(cells, _cells(vector.attributes["na_values"])), null, cells)
        if len(vector.attribute("na_range")):
            low, high = _cells(vector.attributes["na_range"])
            inside = pc.and_(pc.greater_equal(cells, low), pc.less_equal(cells, high))
            cells = pc.if_else(inside, null, cells)
    return cells


def _factor(vector: RObject, name: str, record: ReadingRecord) -> Any:
    levels = _cells(vector.attributes["levels"]).cast(pa.large_string())
    places = pa.array(_floats(vector) - 1, from_pandas=True).cast(pa.int32())
    if levels.take(places.drop_null().unique()).null_count:  # as after addNA
        text = f"NA is a level of its own, and was named {quoted(_NA_LEVEL)}."
        record.note("missing-as-level", text, column=name)
    cells = pa.DictionaryArray.from_arrays(places, levels.fill_null(_NA_LEVEL))
    check_unpacked(full_size(cells))
    return factor(cells, name, record)


def _clock_seconds(time: RObject) -> Floats:
    """The seconds since 1970 that a POSIXlt's clock shows, in whichever zone it is."""
    second, minute, hour, day, month, year = np.broadcast_arrays(*map(_floats, time.values[:6]))
    months = np.nan_to_num(12 * (year - 70) + month).astype(np.int64).astype("datetime64[M]")
    days = months.astype("datetime64[D]").astype(float) + day - 1
    return np.asarray(days * times.DAY + 3_600 * hour + 60 * minute + second)
