"""Files past a limit are refused with little work and memory. Any file gives a table or a refusal.

FUZZ sets the length of a longer run, which draws fresh examples.
"""

import cProfile
import io
import os
import time
import unicodedata
import zipfile
from concurrent.futures import ThreadPoolExecutor
from contextlib import suppress

import numpy as np
import openpyxl
import pandas as pd
import psutil
import pyarrow as pa
import pyarrow.parquet as pq
import pytest
from hypothesis import HealthCheck, example, given, settings
from hypothesis import strategies as st

import lowbias as lb
from lowbias import limits
from tests.helpers import refusal

CALLS, MEGABYTES = 500_000, 700  # fewer calls than one for each cell
EXAMPLES = int(os.environ.get("FUZZ", "0"))


def huge(path):
    with path.open("wb") as file:
        file.truncate(limits.FILE_MEGABYTES * 2**20 + 1)


def tall(path):
    path.write_bytes(b"1\n" * (limits.FILE_ROWS + 2_000))


def wide(path):
    path.write_bytes((b"1," * 1_000_000 + b"\n") * 2)


def ragged(path):
    path.write_text(",".join(f"c{index}" for index in range(4_000)) + "\n1,2" * 1_000_000)


def endless_line(path):
    path.write_bytes(b"x" * 20_000_000)


def sparse_records(path):
    path.write_text("".join(f'{{"c{index % 4_000}": 1}}\n' for index in range(20_000)))


def zip_bomb(path):
    with zipfile.ZipFile(path, "w") as archive:
        archive.writestr("xl/worksheets/sheet1.xml", " ")
        archive.filelist[0].file_size = limits.UNPACKED_MEGABYTES * 2**20 + 1


def sparse_sheet(path, corner="XFD1048576"):
    book = openpyxl.Workbook()
    book.active["A1"] = book.active[corner] = 1
    book.save(path)


def sparse_sheet_that_fits_in_memory(path):
    sparse_sheet(path, "CV1000000")


def tall_parquet(path):
    pq.write_table(pa.table({"x": pa.nulls(limits.FILE_ROWS + 1, pa.int8())}), path)


def parquet_bomb(path):
    cells = pa.DictionaryArray.from_arrays(np.zeros(100_000, "int32"), ["x" * 100_000])
    pq.write_table(pa.table({"x": cells}), path, store_schema=False, write_statistics=False)


def memory():
    own = psutil.Process()
    total = own.memory_info().rss
    for child in own.children():
        with suppress(psutil.Error):
            # Until it starts its own program, a child reports this process's memory as its own.
            if child.cmdline() != own.cmdline():
                total += child.memory_info().rss
    return total / 2**20


@pytest.mark.parametrize(
    ("write", "words"),
    [
        (huge, "limit of 200 MB"),
        (tall, "20,000,000 rows"),
        (wide, "5,000 columns"),
        (ragged, "50,000,000 cells"),
        (endless_line, "line is longer"),
        (sparse_records, "50,000,000 cells"),
        (zip_bomb, "Unpacked"),
        (sparse_sheet, "far more cells"),
        (sparse_sheet_that_fits_in_memory, "far more cells"),
        (tall_parquet, "20,000,000 rows"),
        (parquet_bomb, "Unpacked"),
    ],
)
def test_a_file_past_a_limit(tmp_path, write, words):
    write(path := tmp_path / "file")
    before, profile = memory(), cProfile.Profile()
    with ThreadPoolExecutor(1) as pool:
        outcome = pool.submit(profile.runcall, refusal, lb.read_table, path)
        while not outcome.done():
            assert memory() - before < MEGABYTES
            time.sleep(0.02)
    assert sum(each.callcount for each in profile.getstats()) < CALLS
    assert words in str(outcome.result())
    path.unlink()


def fuzz(examples, share=1):
    return settings(
        max_examples=EXAMPLES // share or examples,
        derandomize=not EXAMPLES,
        database=None,
        deadline=None,
        suppress_health_check=list(HealthCheck),
    )


def is_read(content, **overrides):
    """Whether the bytes are read, and not refused. What is read must be a sound table."""
    try:
        table = lb.read_table(io.BytesIO(content), **overrides)
    except lb.LowbiasError:
        return False
    assert table.size
    assert table.index.equals(pd.RangeIndex(len(table)))
    assert table.columns.is_unique
    assert all(name and unicodedata.is_normalized("NFC", name) for name in table)
    assert set(map(str, table.dtypes)) <= {"float64", "str"}
    return True


CELLS = st.sampled_from(
    [
        *["", " ", "1", "2", "0", "-2.5", "1,5", "1,234", "1.234", "1 000", "5%", "$3", "(4)"],
        *["1e999", "inf", "NA", "<0.5", "x", "X", "x1", "row", "e\u0301", "Total", "# a", "kg"],
        *['"', '"a,b"', "a b c d", "sep=;", "[", "{", "}", "]", '{"a": [1]}', "\0", "１"],
    ]
) | st.text(max_size=3)
OVERRIDES = st.fixed_dictionaries(
    {},
    optional={
        "encoding": st.sampled_from(["utf-8", "utf-16", "cp1252"]),
        "separator": st.sampled_from([",", ";", "space", "none"]),
        "decimal": st.sampled_from(".,"),
        "header": st.integers(0, 3),
    },
)


def test_any_text():
    read = []

    @fuzz(100)
    @given(
        st.lists(st.lists(CELLS, max_size=4), max_size=7),
        st.sampled_from(",;\t |"),
        st.just({}) | OVERRIDES,
    )
    def attempt(rows, separator, overrides):
        read.append(is_read("\n".join(map(separator.join, rows)).encode(), **overrides))

    attempt()
    assert sum(read) > 0.1 * len(read)


def test_any_bytes():
    read = []

    @fuzz(50, share=5)
    @given(st.binary(max_size=60), OVERRIDES)
    @example(b"x\n1\n2", {})
    def attempt(content, overrides):
        read.append(is_read(content, **overrides))

    attempt()
    assert set(read) == {True, False}


@pytest.mark.parametrize("writer", ["to_parquet", "to_stata", "to_json", "to_excel"])
@fuzz(6, share=60)
@given(changes=st.lists(st.tuples(st.floats(0, 0.999), st.integers(0, 255)), max_size=4))
@example(changes=[])
def test_any_damage(writer, changes):
    getattr(pd.DataFrame({"x": [1.5, 2], "g": ["a", "b"]}), writer)(file := io.BytesIO())
    content = bytearray(file.getvalue())
    for place, byte in changes:
        content[int(place * len(content))] = byte
    assert is_read(bytes(content)) or content != file.getvalue()
