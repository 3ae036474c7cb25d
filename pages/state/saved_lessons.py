"""A saved notebook in the teacher's folder, as a lesson. Each visitor has a copy of their own."""

from collections.abc import Mapping
from functools import lru_cache
from pathlib import Path
from typing import NamedTuple

import streamlit as st

from lowbias import LowbiasError
from lowbias.errors import quoted
from lowbias.export import saved
from lowbias.export.steps import Source
from state import cell_data, cells, settings, visit
from state.cell_data import Supply
from state.cells import Cell
from state.notebook import Notebook
from state.setup import Setup
from state.views import LessonView


class _Lesson(NamedTuple):
    cells: tuple[Cell, ...]
    tables: dict[str, Source]  # with only the columns in use, so that readers reach no others
    current: str


def title(path: Path) -> str:
    return cells.title(_read(path, _changed(path)).cells) or path.name.partition(".")[0]


def opened(name: str, path: Path) -> tuple[Notebook, Supply]:
    """The lesson's cells, and the data that the file was saved with."""
    if (key := f"lesson_file_{path.name}_{(changed := _changed(path))}") not in st.session_state:
        lesson = _read(path, changed)
        book = Notebook(lesson.cells, LessonView(name))
        st.session_state[key] = book, _supply(lesson.tables, lesson.current)
    return st.session_state[key]


def _supply(tables: Mapping[str, Source], current: str) -> Supply:
    own = {name: visit.Dataset(source.name, source.table) for name, source in tables.items()}
    return Supply(own, current)


def _changed(path: Path) -> int:
    return path.stat().st_mtime_ns if path.exists() else 0


@lru_cache(maxsize=32)
def _read(path: Path, changed: int) -> _Lesson:
    try:
        analysis = saved.loads(path.read_bytes())
        if not analysis.cells:
            raise LowbiasError("It has no cells. Save it from the Notebook page.")
        own = cells.of_file(analysis)
        current = cell_data.source_in(Setup(settings.checked(analysis.settings), None))
        return _Lesson(own, _supply(analysis.tables, current).columns_in_use(own), current)
    except LowbiasError as error:
        reason = error.message
    except OSError as error:
        reason = f"{error.strerror}."
    raise LowbiasError(f"The lesson {quoted(path.name)} cannot be read. {reason}")
