import json
import tracemalloc

import numpy as np
import pandas as pd
import pyarrow as pa
import pytest
from pyarrow import csv
from typer.testing import CliRunner

import lowbias as lb
from lowbias import limits
from lowbias.cli import app


def written(path, rows):
    rng = np.random.default_rng(3)
    table = pd.DataFrame({"x": rng.gamma(2, size=rows) + 1e9, "n": rng.integers(0, 3, rows)})
    table["g"] = (np.arange(rows) > 0.9 * rows).astype(int)
    if path.suffix == ".csv":
        csv.write_csv(pa.table(table), path)
    else:
        table.to_parquet(path, row_group_size=50_000)
    return table


def estimate(*arguments):
    done = CliRunner().invoke(app, ["estimate", *map(str, arguments), "--order", "3", "--json"])
    assert done.exit_code == 0, done.output
    return json.loads(done.stdout)


@pytest.mark.parametrize("name", ["rows.csv", "rows.parquet"])
def test_a_streamed_file_gives_the_same(tmp_path, name):
    table = written(tmp_path / name, 600_000)
    formula = "sd(x[0])/sd(x[1])"
    found = estimate(tmp_path / name, formula, "--by", "g", "--counts", "n", "--stream")
    plain = lb.estimate(formula, table, 3, by="g", counts="n")
    assert found["by_order"] == pytest.approx(plain.by_order, rel=1e-12)
    assert tuple(found["sizes"]) == plain.sizes


def test_a_file_past_the_limit_streams_in_memory_that_does_not_grow(tmp_path, monkeypatch):
    monkeypatch.setattr(limits, "FILE_MEGABYTES", 1)
    peaks = []
    for rows in (1_000_000, 3_000_000):
        written(tmp_path / "rows.parquet", rows)
        tracemalloc.start()
        assert estimate(tmp_path / "rows.parquet", "sd(x)")["sizes"] == [rows]
        peaks.append(tracemalloc.get_traced_memory()[1])
        tracemalloc.stop()
    assert peaks[1] < 1.5 * peaks[0]
