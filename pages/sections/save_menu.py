"""The menu that offers a page as a notebook, a report, a link or a file, and says what is in it."""

import re
from collections.abc import Sequence
from functools import partial

import streamlit as st

from controls import inputs
from lowbias import limits
from lowbias.backend.inputs import Note, Remark
from lowbias.errors import counted, quoted
from lowbias.export import notebook, saved
from lowbias.export.steps import Analysis, Part, script, title_of
from sections import show
from state import cell_data, cells, notebook_links, restoring, settings, steps
from state.notebook import current

_NAMED_COLUMNS = 12

session = st.session_state


def _document(title: str, parts: Sequence[Part]) -> str:
    from lowbias.export.document import document  # slow to load

    return document(title, parts)


def file_name(title: str | None, otherwise: str) -> str:
    """The words of a title as a file's name, so that the files of two analyses differ."""
    return "-".join(re.findall(r"\w+", (title or "").lower()))[:60] or otherwise


def _on_open(key: str) -> None:
    if (file := session[key]) is not None:
        session.openings = session.get("openings", 0) + 1  # a new, empty box
        restoring.open_file(file.getvalue())


def menu(page: str, linked: bool) -> None:
    box = st.popover("Save and share", width="stretch", key="takeaway", on_change="rerun")
    if not box.open:
        return
    parts = steps.parts(page)
    whole = page != "notebook" or bool(session.get("save_whole"))
    kept = restoring.to_save(page, whole)
    with box, st.container(width=560):
        _downloads(page, kept, parts)
        show.notes([*_about_file(kept, bool(parts)), _about_link(page, linked)])
        if page == "notebook":
            if cell_data.visitors().tables(current().cells):
                inputs.toggle(
                    "save_whole", "Save every column, and every page's settings", in_sidebar=True
                )
            st.caption(
                "A saved analysis opens here again, and holds no code. Put it in the server's "
                "folder of lessons, and it shows under Learn, with only the columns in use."
            )
        key = f"opening_{session.get('openings', 0)}"
        st.file_uploader(
            "Open a saved analysis",
            key=key,
            on_change=_on_open,
            args=(key,),
            max_upload_size=limits.SAVED_MEGABYTES,
        )
        if page not in ("notebook", "learn") and parts and isinstance(parts[0], Analysis):
            st.caption("The same in Python")
            st.code(script(parts[0]), "python")


def _downloads(page: str, kept: saved.Saved, parts: Sequence[Part]) -> None:
    download, title = partial(st.download_button, on_click="ignore"), page.capitalize()
    heading = cells.title(current().cells) if page == "notebook" else None
    name, exported = file_name(heading, page), file_name(title_of(parts), page)
    with st.container(horizontal=True):
        download("Save analysis", lambda: saved.dumps(kept), f"{name}.lowbias.json", type="primary")
        if parts:
            download(
                "Download as notebook (Jupyter)",
                lambda: notebook.notebook(title, parts),
                f"{exported}.ipynb",
            )
            for file, table in notebook.data_files(parts).items():
                download("Its data file", table.to_parquet, file, key=file)
            download("Report (HTML)", lambda: _document(title, parts), f"{exported}.html")
    if not parts and page != "learn":
        st.caption("A Jupyter notebook and a report are offered once every answer is on the page.")


def _about_file(kept: saved.Saved, exports: bool) -> list[Note]:
    """Which of the visitor's data the saved analysis holds, and which that it needs it lacks."""
    supply, notes = cell_data.visitors(), list[Note]()
    for name, source in kept.tables.items():
        names, others = (
            source.table.columns,
            supply.own[name].table.shape[1] - source.table.shape[1],
        )
        listed = ", ".join(map(quoted, names[:_NAMED_COLUMNS]))
        listed += f" and {len(names) - _NAMED_COLUMNS:,} more" * (len(names) > _NAMED_COLUMNS)
        text = f"A saved analysis holds every row of {quoted(source.name)}, in "
        if others:
            text += f"the columns in use: {listed}. It leaves out {counted(others, 'other')}."
        else:
            text += f"every column: {listed}."
        notes.append(Remark("data-saved", text))
    if notes and exports:
        text = "A Jupyter notebook holds only the columns in use. A report's charts can show them."
        notes.append(Remark("data-exported", text))
    if kept.cells is not None and supply.needed(current().cells).keys() - supply.own.keys():
        text = "Some cells rest on data that are not here, so a saved analysis lacks those."
        notes.append(Note("data-needed", text))
    return notes


def _about_link(page: str, linked: bool) -> Note:
    """What the browser's address holds."""
    if not linked:
        return Note("no-link", "These settings are too long for a link. Save the analysis instead.")
    share = "To share this view, copy the browser's address."
    if page != "notebook":
        if settings.quotes_data(session.to_dict(), page):
            text = (
                f"{share} It holds none of your rows, but its settings quote your data: the names "
                "of columns, and any label or value in a formula."
            )
            return Note("link-quotes-data", text)
        return Remark("link", f"{share} It holds the settings, and none of your data.")
    if obstacle := notebook_links.packed().obstacle:
        text = f"A link cannot carry this notebook, since {obstacle}. Send the saved analysis."
        return Note("no-link", text)
    if cell_data.visitors().needed(current().cells):
        text = (
            f"{share} It holds the cells and none of your rows, so its reader is asked for the "
            "data. The cells do quote them: the names of columns, and any label or value that you "
            "wrote."
        )
        return Note("link-quotes-data", text)
    return Remark("link", f"{share} It holds the whole notebook.")
