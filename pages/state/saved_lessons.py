"""A saved notebook in the teacher's folder, as a lesson. Each visitor has a copy of their own."""

from functools import lru_cache
from pathlib import Path

import streamlit as st

from lowbias import LowbiasError
from lowbias.errors import quoted
from lowbias.export import saved
from state import cells, settings, visit
from state.cells import Cell
from state.notebook import Notebook
from state.setup import Setup


def title(path: Path) -> str:
    return cells.title(_read(path, _changed(path))[1]) or path.name.partition(".")[0]


def opened(path: Path) -> tuple[Notebook, visit.Dataset | None]:
    """The lesson's cells, and the data that they follow: those that the file was saved with."""
    if (key := f"lesson_file_{path.name}_{(changed := _changed(path))}") not in st.session_state:
        analysis, own, setup = _read(path, changed)
        data = analysis.source and visit.Dataset(analysis.source.name, analysis.source.table)
        built_in = setup["source"] == settings.EXAMPLE
        st.session_state[key] = Notebook(own), visit.example(setup["example"]) if built_in else data
    return st.session_state[key]


def _changed(path: Path) -> int:
    return path.stat().st_mtime_ns if path.exists() else 0


@lru_cache(maxsize=32)
def _read(path: Path, changed: int) -> tuple[saved.Saved, tuple[Cell, ...], Setup]:
    try:
        analysis = saved.loads(path.read_bytes())
        if not analysis.cells:
            raise LowbiasError("It has no cells. Save it from the Notebook page.")
        setup = Setup(settings.checked(analysis.settings), None)
        return analysis, cells.checked(analysis.cells, analysis.version), setup
    except LowbiasError as error:
        reason = error.message
    except OSError as error:
        reason = f"{error.strerror}."
    raise LowbiasError(f"The lesson {quoted(path.name)} cannot be read. {reason}")
