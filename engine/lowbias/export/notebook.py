"""An analysis as a Jupyter notebook. The user's text enters it only as Python literals."""

from __future__ import annotations

import math
from collections.abc import Iterator, Sequence
from typing import Any

import pandas as pd

import lowbias
from lowbias.export import columns, markdown
from lowbias.export.questions import question
from lowbias.export.steps import Analysis, Part, Prose, Source, title_of, written
from lowbias.files.value_labels import ATTRIBUTE, labels_of

VERSION = 2
DATA_FILE = "lowbias-data.parquet"

_INCLUDED_CELLS = 20_000


def notebook(title: str, parts: Sequence[Part]) -> str:
    """The parts in order, under their own heading or else under `title`.

    Of the user's own data it holds only the columns that the parts use.
    """
    import nbformat  # slow to load

    v4: Any = nbformat.v4
    title, parts = _titled(title, parts)
    own, imports = own_sources(parts), "import lowbias as lb"
    opening = (
        f"# {markdown.escaped(title)}\n\nMade by Lowbias {lowbias.__version__}. Run all cells."
    )
    for file in data_files(parts):
        opening += f" Put the data in `{file}` in this notebook's folder."
    cells = [
        v4.new_markdown_cell(opening),
        v4.new_code_cell(f"import pandas as pd\n\n{imports}" if own else imports),
    ]
    sources = [part.source for part in parts if isinstance(part, Analysis) and part.source]
    alone = len(own) == 1 and not any(source.example for source in sources)
    names = {key: "data" if alone else f"my_data{_suffix(k)}" for k, key in enumerate(own)}
    for place, (key, source) in enumerate(own.items()):
        lines = [f"{names[key]} = {_table(source, place)}", *_labels(names[key], source.table)]
        cells.append(v4.new_code_cell("\n".join(lines)))
    loaded = "data"
    for part in parts:
        if isinstance(part, Prose):
            cells += _prose(v4, part)
            continue
        if part.source is not None:
            example = part.source.example
            wanted = written("lb.example", example) if example else names[id(part.source.table)]
            cells += [v4.new_code_cell(f"data = {wanted}")] if wanted != loaded else []
            loaded = wanted
        for step in part.steps:
            cells.append(v4.new_markdown_cell(f"## {step.title}"))
            cells += map(
                v4.new_code_cell, [f"{step.name} = {step.code}\n{step.name}", *step.plots()]
            )
    metadata = {
        "title": title,
        "kernelspec": {"name": "python3", "display_name": "Python 3", "language": "python"},
        "lowbias": {"version": VERSION},
    }
    return str(v4.writes(v4.new_notebook(cells=cells, metadata=metadata)))


def own_sources(parts: Sequence[Part]) -> dict[int, Source]:
    """The user's own tables, cut down to the columns in use, by the `id` of each whole table."""
    sources: dict[int, Source] = {}
    calls: dict[int, list[str]] = {}
    for part in parts:
        if isinstance(part, Analysis) and part.source is not None and not part.source.example:
            key = id(part.source.table)
            sources[key] = part.source
            calls.setdefault(key, []).extend(step.code for step in part.steps)
    return {key: columns.cut_down(source, calls[key]) for key, source in sources.items()}


def data_files(parts: Sequence[Part]) -> dict[str, pd.DataFrame]:
    """The tables that are too large to write into the notebook, by the files that it reads."""
    return {
        _file(place): source.table
        for place, source in enumerate(own_sources(parts).values())
        if source.table.size > _INCLUDED_CELLS
    }


def _suffix(place: int) -> str:
    return f"_{place + 1}" if place else ""


def _file(place: int) -> str:
    return DATA_FILE.replace(".", f"{_suffix(place)}.")


def _titled(fallback: str, parts: Sequence[Part]) -> tuple[str, Sequence[Part]]:
    """The notebook's title, and the parts without it if they start with it."""
    title = title_of(parts) or fallback
    match parts:
        case [Prose(text, False), *others] if (heading := markdown.heading(text)) is not None:
            if heading.rest is not None:
                return title, [Prose(heading.rest), *others]
    return title, parts


def _prose(v4: Any, prose: Prose) -> list[Any]:
    """Its cells. A question has the tags that a lesson's has, and its answer folded below it."""
    if not prose.is_question:
        return [v4.new_markdown_cell(markdown.inert(prose.text))] if prose.text.strip() else []
    asked = question(prose.text)
    tags = ["prediction", *(f"answer-{place + 1}" for place in asked.right)]
    cells = [v4.new_markdown_cell(markdown.inert(asked.unmarked()), metadata={"tags": tags})]
    if asked.right:
        answer = markdown.inert_line(asked.answer())
        folded = f"<details><summary>Answer</summary>\n\n{answer}\n\n</details>"
        cells.append(v4.new_markdown_cell(folded))
    return cells


def _table(source: Source, place: int) -> str:
    if source.table.size > _INCLUDED_CELLS:
        return written("pd.read_parquet", _file(place))
    listed = "".join(
        f"    {name!r}: [\n{_lines(list(map(_literal, column.tolist())))}    ],\n"
        for name, column in source.table.items()
    )
    return f"pd.DataFrame({{\n{listed}}})"


def _labels(name: str, table: pd.DataFrame) -> Iterator[str]:
    """The lines that give a listed table its factors and value labels. Parquet keeps both."""
    if table.size > _INCLUDED_CELLS:
        return
    for key, column in table.items():
        if isinstance(column.dtype, pd.CategoricalDtype):
            target, levels = f"{name}[{key!r}]", column.cat.categories.tolist()
            yield f"{target} = pd.Categorical({target}, {levels!r}, ordered=True)"
    if labels := {key: pairs for key in table if (pairs := labels_of(table.attrs, key))}:
        yield f"{name}.attrs[{ATTRIBUTE!r}] = {labels!r}"


def _literal(cell: Any) -> str:
    if pd.isna(cell):
        return "None"
    return f"float('{cell}')" if isinstance(cell, float) and math.isinf(cell) else repr(cell)


def _lines(cells: list[str]) -> str:
    step = max(80 // (2 + max(map(len, cells), default=0)), 1)
    return "".join(
        f"        {', '.join(cells[k : k + step])},\n" for k in range(0, len(cells), step)
    )
