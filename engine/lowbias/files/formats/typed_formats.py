"""Parquet, and what it shares with other formats that store the types of their columns."""

from __future__ import annotations

import json
import re
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from itertools import islice
from typing import IO, Any

import pyarrow as pa
import pyarrow.compute as pc

from lowbias.errors import LowbiasError
from lowbias.files.columns.conversion import Columns
from lowbias.files.columns.names import unique_names
from lowbias.files.record import ReadingRecord
from lowbias.files.sizes import check_shape, check_unpacked
from lowbias.files.value_labels import labels_of

_BATCH_CELLS = 2**19
_INDEX = re.compile(r"__index_level_\d+__")  # what pandas calls an index that has no name


@contextmanager
def refusing_damage(kind: str) -> Iterator[None]:
    try:
        yield
    except LowbiasError:
        raise
    except Exception:  # the libraries have many kinds of error, and all mean the same to the user
        raise LowbiasError(
            f"This {kind} file cannot be read: it may be damaged. Save it again, or as CSV."
        ) from None


def parquet(
    file: IO[bytes], record: ReadingRecord, limited: bool
) -> Iterator[tuple[Columns, float]]:
    """Each stretch of rows, with the share of the file that is then done."""
    import pyarrow.parquet as pq

    record.detected.append("Parquet")
    record.unused("sheet", "encoding", "separator", "header")
    with refusing_damage("Parquet"):
        about = pq.read_metadata(file)
        check_shape(about.num_rows if limited else 0, about.num_columns)
        if limited:
            groups = map(about.row_group, range(about.num_row_groups))
            check_unpacked(sum(group.total_byte_size for group in groups))
        fields = list(about.schema.to_arrow_schema())
        flat = [field.name for field in fields if _is_data(field, file, record)]
        names = unique_names(["row" if _INDEX.fullmatch(name) else name for name in flat], record)
        factors = _factors(about.schema.to_arrow_schema())
        _keep_value_labels(about.metadata or {}, dict(zip(flat, names, strict=True)), record)
        # Text stays in its dictionary until its full size is known.
        reader = pq.ParquetFile(
            file, metadata=about, read_dictionary=flat, buffer_size=2**20, pre_buffer=False
        )
        wanted = None if len(flat) == len(fields) else flat
        rows = size = 0
        step = _BATCH_CELLS // max(1, len(flat))
        for batch in reader.iter_batches(step, columns=wanted, use_threads=False) if flat else ():
            rows += len(batch)
            own = sum(map(full_size, batch.columns))
            size = size + own if limited else own  # a stream holds one batch at a time
            check_unpacked(size)
            check_shape(rows if limited else 0, len(flat))
            columns = {
                name: (factor if key in factors else plain_column)(cells, name, record)
                for key, name, cells in zip(flat, names, batch.columns, strict=True)
            }
            yield columns, rows / max(rows, about.num_rows, 1)


def _factors(schema: Any) -> set[str]:
    """The columns that were categorical. If their levels were numbers, only pandas says so."""
    names = {field.name for field in schema if pa.types.is_dictionary(field.type)}
    with suppress(LookupError, TypeError, ValueError):
        described = schema.pandas_metadata["columns"]
        names |= {each["field_name"] for each in described if each["pandas_type"] == "categorical"}
    return names


def _keep_value_labels(
    metadata: dict[bytes, bytes], names: dict[str, str], record: ReadingRecord
) -> None:
    """Take over the value labels of a table that was read here and then saved by pandas."""
    with suppress(KeyError, ValueError):
        attrs = json.loads(metadata[b"PANDAS_ATTRS"])
        for key, name in names.items():
            if labels := labels_of(attrs, key):
                record.value_labels[name] = labels


def _is_data(field: Any, file: IO[bytes], record: ReadingRecord) -> bool:
    if pa.types.is_nested(field.type) or isinstance(field.type, pa.BaseExtensionType):
        record.note(
            "nested-column", "the values are lists or objects, and were left out.", True, field.name
        )
    elif "binary" in str(field.type) and not _holds_text(field.name, file):
        record.note(
            "binary-column", "the values are raw bytes, and were left out.", True, field.name
        )
    elif _INDEX.fullmatch(field.name) and pa.types.is_integer(field.type):
        record.note("row-numbers", "The index only numbers the rows, and was left out.")
    else:
        return True
    return False


def _holds_text(name: str, file: IO[bytes]) -> bool:
    """Whether a column of bytes starts with text, as older programs store it."""
    import pyarrow.parquet as pq

    for batch in islice(
        pq.ParquetFile(file, read_dictionary=[name]).iter_batches(1_000, columns=[name]), 1
    ):
        cells = getattr(batch[0], "dictionary", batch[0])
        try:
            cells.cast(pa.large_string())
        except pa.ArrowInvalid:
            return False
    return True


def full_size(cells: Any) -> int:
    if pa.types.is_dictionary(cells.type):
        lengths = pc.binary_length(cells.dictionary.cast(pa.large_string()))
        return int(pc.sum(lengths.take(cells.indices)).as_py() or 0)
    return int(cells.nbytes)


def factor(cells: Any, name: str, record: ReadingRecord) -> Any:
    """A categorical column as an Arrow dictionary of text. Levels with no order are sorted."""
    if not pa.types.is_dictionary(cells.type):
        levels = cells.unique().drop_null().sort()
        cells = pa.DictionaryArray.from_arrays(pc.index_in(cells, levels), levels)
    levels = plain_column(cells.dictionary, name, record).cast(pa.large_string())
    return pa.DictionaryArray.from_arrays(cells.indices.cast(pa.int32()), levels)


def plain_column(cells: Any, name: str, record: ReadingRecord) -> Any:
    """A column with its numbers as they are, and all else as text."""
    if pa.types.is_dictionary(cells.type):
        cells = cells.dictionary_decode()
    if pa.types.is_floating(cells.type) or pa.types.is_integer(cells.type):
        return cells
    if pa.types.is_duration(cells.type):
        record.note("durations", "durations were read as seconds.", column=name)
        ticks = {"s": 1, "ms": 1e3, "us": 1e6, "ns": 1e9}[cells.type.unit]
        return pc.divide(cells.cast(pa.int64()).cast(pa.float64(), safe=False), ticks)
    if pa.types.is_decimal(cells.type):
        return cells.cast(pa.string()).cast(pa.float64())
    cells.validate(full=True)
    return pc.utf8_trim_whitespace(cells.cast(pa.large_string()))
