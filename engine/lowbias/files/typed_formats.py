"""Formats that store names and types with their columns: Parquet and Stata."""

from __future__ import annotations

import io
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from typing import IO, Any

import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

from lowbias.errors import LowbiasError
from lowbias.files.columns import Columns
from lowbias.files.names import unique_names
from lowbias.files.record import ReadingRecord
from lowbias.files.sizes import check_shape, check_unpacked

_BATCH_CELLS = 2**19


@contextmanager
def _reading(kind: str) -> Iterator[None]:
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
    with _reading("Parquet"):
        about = pq.read_metadata(file)
        check_shape(about.num_rows if limited else 0, about.num_columns)
        if limited:
            groups = map(about.row_group, range(about.num_row_groups))
            check_unpacked(sum(group.total_byte_size for group in groups))
        fields = list(about.schema.to_arrow_schema())
        flat = [field.name for field in fields if _is_flat(field, record)]
        names = unique_names(flat, record)
        # Text stays in its dictionary until its full size is known.
        reader = pq.ParquetFile(
            file, metadata=about, read_dictionary=flat, buffer_size=2**20, pre_buffer=False
        )
        wanted = None if len(flat) == len(fields) else flat
        rows = size = 0
        step = _BATCH_CELLS // max(1, len(flat))
        for batch in reader.iter_batches(step, columns=wanted, use_threads=False) if flat else ():
            rows += len(batch)
            own = sum(map(_full_size, batch.columns))
            size = size + own if limited else own  # a stream holds one batch at a time
            check_unpacked(size)
            check_shape(rows if limited else 0, len(flat))
            columns = dict(zip(names, map(_plain, batch.columns), strict=True))
            yield columns, rows / max(rows, about.num_rows, 1)


def _is_flat(field: Any, record: ReadingRecord) -> bool:
    if nested := pa.types.is_nested(field.type) or isinstance(field.type, pa.BaseExtensionType):
        record.note("the values are lists or objects, and were left out.", True, field.name)
    return not nested


def _full_size(cells: Any) -> int:
    if pa.types.is_dictionary(cells.type):
        lengths = pc.binary_length(cells.dictionary.cast(pa.large_string()))
        return int(pc.sum(lengths.take(cells.indices)).as_py() or 0)
    return int(cells.nbytes)


def _plain(cells: Any) -> Any:
    """A column with its numbers as they are, and all else as text."""
    if pa.types.is_dictionary(cells.type):
        cells = cells.dictionary_decode()
    if pa.types.is_floating(cells.type) or pa.types.is_integer(cells.type):
        return cells
    if pa.types.is_decimal(cells.type):
        return cells.cast(pa.string()).cast(pa.float64())
    cells.validate(full=True)
    return pc.utf8_trim_whitespace(cells.cast(pa.large_string()))


def stata(content: bytes, record: ReadingRecord) -> Columns:
    record.detected.append("Stata")
    record.unused("sheet", "encoding", "separator", "header")
    with _reading("Stata"), warnings.catch_warnings(action="ignore"):
        with pd.read_stata(io.BytesIO(content), iterator=True) as reader:
            width = len(reader.variable_labels())
            check_shape(0, width)
        table = pd.read_stata(io.BytesIO(content), convert_categoricals=False)
        check_shape(*table.shape)
        names = unique_names(list(table.columns), record)
        try:
            labelled = pd.read_stata(io.BytesIO(content))
        except ValueError:
            labelled = table
            record.note("The value labels repeat, so their codes were read instead.")
        columns = {}
        for name, (key, values) in zip(names, table.items(), strict=True):
            if isinstance(labelled[key].dtype, pd.CategoricalDtype):
                record.note("value labels were read in place of their codes.", column=name)
                values = labelled[key].map(str, na_action="ignore")
            cells = pa.array(values, from_pandas=True)
            check_unpacked(_full_size(cells))
            columns[name] = _plain(cells)
        return columns
