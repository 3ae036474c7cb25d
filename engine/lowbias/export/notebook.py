"""An analysis as a Jupyter notebook. The user's text enters it only as Python literals."""

from __future__ import annotations

import math
from typing import Any

import pandas as pd

import lowbias
from lowbias.export.steps import Analysis, Source, written

VERSION = 1
DATA_FILE = "lowbias-data.parquet"

_INCLUDED_CELLS = 20_000


def needs_file(source: Source | None) -> bool:
    return source is not None and not source.example and source.table.size > _INCLUDED_CELLS


def notebook(analysis: Analysis) -> str:
    import nbformat  # slow to load

    v4: Any = nbformat.v4
    source, imports = analysis.source, "import lowbias as lb"
    opening = f"# {analysis.title}\n\nMade by Lowbias {lowbias.__version__}. Run all cells."
    if needs_file(source):
        opening += f" The data are in `{DATA_FILE}`, which belongs in this notebook's folder."
    if source is not None and not source.example:
        imports = f"import pandas as pd\n\n{imports}"
    cells = [v4.new_markdown_cell(opening), v4.new_code_cell(imports)]
    if source is not None:
        cells.append(v4.new_code_cell(f"data = {_table(source)}"))
    for step in analysis.steps:
        cells.append(v4.new_markdown_cell(f"## {step.title}"))
        cells += map(v4.new_code_cell, [f"{step.name} = {step.code}\n{step.name}", *step.plots()])
    metadata = {
        "kernelspec": {"name": "python3", "display_name": "Python 3", "language": "python"},
        "lowbias": {"version": VERSION},
    }
    return str(v4.writes(v4.new_notebook(cells=cells, metadata=metadata)))


def _table(source: Source) -> str:
    if source.example:
        return written("lb.example", source.example)
    if needs_file(source):
        return written("pd.read_parquet", DATA_FILE)
    columns = "".join(
        f"    {name!r}: [\n{_lines(list(map(_literal, column.tolist())))}    ],\n"
        for name, column in source.table.items()
    )
    return f"pd.DataFrame({{\n{columns}}})"


def _literal(cell: Any) -> str:
    if pd.isna(cell):
        return "None"
    return f"float('{cell}')" if isinstance(cell, float) and math.isinf(cell) else repr(cell)


def _lines(cells: list[str]) -> str:
    step = max(80 // (2 + max(map(len, cells), default=0)), 1)
    return "".join(
        f"        {', '.join(cells[k : k + step])},\n" for k in range(0, len(cells), step)
    )
