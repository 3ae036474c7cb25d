"""An analysis as a Jupyter notebook. The user's text enters it only as Python literals."""

from __future__ import annotations

import math
from collections.abc import Sequence
from typing import Any

import pandas as pd

import lowbias
from lowbias.export.markdown import inert
from lowbias.export.steps import Analysis, Part, Prose, Source, written

VERSION = 1
DATA_FILE = "lowbias-data.parquet"

_INCLUDED_CELLS = 20_000


def needs_file(source: Source | None) -> bool:
    return source is not None and not source.example and source.table.size > _INCLUDED_CELLS


def notebook(title: str, parts: Sequence[Part]) -> str:
    """The parts in order. Those that rest on the user's own data all share one table."""
    import nbformat  # slow to load

    v4: Any = nbformat.v4
    sources = [part.source for part in parts if isinstance(part, Analysis) and part.source]
    own, imports = own_source(parts), "import lowbias as lb"
    opening = f"# {inert(title)}\n\nMade by Lowbias {lowbias.__version__}. Run all cells."
    if needs_file(own):
        opening += f" The data are in `{DATA_FILE}`, which belongs in this notebook's folder."
    cells = [
        v4.new_markdown_cell(opening),
        v4.new_code_cell(f"import pandas as pd\n\n{imports}" if own else imports),
    ]
    mixed = own is not None and any(source.example for source in sources)
    if own is not None:
        cells.append(v4.new_code_cell(f"{'my_data' if mixed else 'data'} = {_table(own)}"))
    loaded = None if own is None or mixed else "my_data"
    for part in parts:
        if isinstance(part, Prose):
            tags = {"tags": ["prediction"]} if part.is_question else {}
            cells.append(v4.new_markdown_cell(inert(part.text), metadata=tags))
            continue
        if part.source is not None:
            wanted = _table(part.source) if part.source.example else "my_data"
            cells += [v4.new_code_cell(f"data = {wanted}")] if wanted != loaded else []
            loaded = wanted
        for step in part.steps:
            cells.append(v4.new_markdown_cell(f"## {step.title}"))
            cells += map(
                v4.new_code_cell, [f"{step.name} = {step.code}\n{step.name}", *step.plots()]
            )
    metadata = {
        "kernelspec": {"name": "python3", "display_name": "Python 3", "language": "python"},
        "lowbias": {"version": VERSION},
    }
    return str(v4.writes(v4.new_notebook(cells=cells, metadata=metadata)))


def own_source(parts: Sequence[Part]) -> Source | None:
    sources = (part.source for part in parts if isinstance(part, Analysis))
    return next((source for source in sources if source is not None and not source.example), None)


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
